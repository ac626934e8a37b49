"""The one exception type, and the phrases that error messages share."""

import difflib
import reprlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = 80
_BRIEF.maxlist = _BRIEF.maxtuple = 12


class MlrrError(Exception):
    """Every error that mlrr raises on purpose. The message names the value and the remedy."""


def show(value: object) -> str:
    """A repr short enough for a message."""
    return " ".join(line.strip() for line in _BRIEF.repr(value).splitlines())


def name_of(sampler: object) -> str:
    return str(getattr(sampler, "__name__", getattr(sampler, "name", type(sampler).__name__)))


def describe(error: BaseException) -> str:
    return str(error) if isinstance(error, MlrrError) else f"{type(error).__name__}: {error}"


def suggest(word: object, known: Iterable[str]) -> str:
    """The remedy for an unknown name: its near matches, then every choice."""
    choices = sorted(known)
    if not choices:
        return "Remove it: none is accepted here."
    near = difflib.get_close_matches(str(word).lower(), choices)
    guess = f"Did you mean {' or '.join(map(repr, near))}? " if near else ""
    return f"{guess}Choose from: {', '.join(choices)}."


@contextmanager
def located(where: str) -> Iterator[None]:
    """Prefix the errors raised inside with the file or table that they concern."""
    try:
        yield
    except MlrrError as error:
        raise MlrrError(f"{where}: {error}") from error.__cause__
