"""The one exception type, and the phrases that error messages share."""

import difflib
import reprlib
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import dropwhile
from pathlib import Path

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


def place_of(error: BaseException) -> str:
    """Where code that the core called went wrong, or "" if that code had called the core again."""
    core = str(Path(__file__).parents[1] / "_")
    frames = traceback.extract_tb(error.__traceback__)
    outside = list(dropwhile(lambda frame: frame.filename.startswith(core), frames[1:]))
    if not outside or any(frame.filename.startswith(core) for frame in outside):
        return ""
    *_, last = (frame for frame in outside if frame.filename == outside[0].filename)
    return f" in {last.name} ({last.filename}, line {last.lineno})"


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
