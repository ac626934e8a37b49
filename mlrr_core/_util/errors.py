"""The types of errors, and the phrases that error messages share."""

import difflib
import math
import reprlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from traceback import extract_tb
from typing import Any, TypeVar

T = TypeVar("T")

_FEW_CHOICES = 12  # fit on two lines


class _Brief(reprlib.Repr):
    def repr_int(self, x: int, level: int) -> str:
        """Python refuses to write out a very long one."""
        digits = int(x.bit_length() * math.log10(2))
        return super().repr_int(x, level) if digits < 1000 else f"a number of {digits:,} digits"


_BRIEF = _Brief()
_BRIEF.maxstring = _BRIEF.maxother = 80
_BRIEF.maxlist = _BRIEF.maxtuple = 12


class MlrrError(Exception):
    """Every error that mlrr raises on purpose. The message names the value and the remedy."""


class SampleError(MlrrError):
    """The sampler failed, or returned what cannot be used."""


class CostError(MlrrError):
    """The limit on cost is too low for samples that must be drawn."""


def show(value: object) -> str:
    """A repr short enough for a message."""
    return " ".join(line.strip() for line in _BRIEF.repr(value).splitlines())


def instance(subject: str, value: Any, kind: type[T], remedy: str) -> T:
    """Return the value, which must be of this kind."""
    if not isinstance(value, kind):
        raise MlrrError(f"{subject} is {show(value)}; {remedy}.")
    return value


def name_of(sampler: object) -> str:
    return str(getattr(sampler, "__name__", getattr(sampler, "name", type(sampler).__name__)))


def describe(error: BaseException) -> str:
    return str(error) if isinstance(error, MlrrError) else f"{type(error).__name__}: {error}"


def place_of(error: BaseException) -> str:
    """The function, file and line at which code outside the core went wrong, if it did."""
    own_code = str(Path(__file__).parents[1] / "_"), "<frozen importlib"
    frames = [f for f in extract_tb(error.__traceback__) if not f.filename.startswith(own_code)]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    return f" in {own[-1].name} ({own[-1].filename}, line {own[-1].lineno})" if own else ""


def suggest(word: object, known: Iterable[str], every: bool = False) -> str:
    """The remedy for an unknown name: its near matches, and the choices if they are few.

    Args:
        every: List the choices however many they are.
    """
    choices, text = sorted(known), word.lower()[:100] if isinstance(word, str) else ""
    if not choices:
        return "Remove it: none is accepted here."
    is_few = every or len(choices) <= _FEW_CHOICES
    near = difflib.get_close_matches(text, choices)
    near = near or [name for name in choices if len(text) > 2 and text in name][:3]
    near = near or ([] if is_few else difflib.get_close_matches(text, choices, cutoff=0))
    guess = f"Did you mean {' or '.join(map(repr, near))}?" if near else ""
    return f"{guess} Choose from: {', '.join(choices)}.".lstrip() if is_few else guess


@contextmanager
def blaming(subject: str, remedy: str) -> Iterator[None]:
    """Turn an exception from someone else's code into an `MlrrError` that names its source."""
    try:
        yield
    except MlrrError:
        raise
    except Exception as error:
        raise MlrrError(f"{subject} raised {describe(error)}{place_of(error)}. {remedy}") from error


@contextmanager
def located(where: str) -> Iterator[None]:
    """Prefix the errors raised inside with the file or table that they concern. Types stay."""
    try:
        yield
    except MlrrError as error:
        kind = next(k for k in (SampleError, CostError, MlrrError) if isinstance(error, k))
        raise kind(f"{where}: {error}") from error.__cause__
