"""What all saved files share: JSON, a format's name and version, and writing that cannot tear."""

import json
import os
import platform
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mlrr_core._util.errors import MlrrError, describe, located, show
from mlrr_core._util.read_files import read_text

T = TypeVar("T")

FORMAT_VERSION = 2

_MAX_BYTES = 2**30


def versions() -> dict[str, str]:
    return {"mlrr": _own_version(), "numpy": np.__version__, "python": platform.python_version()}


@cache
def _own_version() -> str:
    return version("mlrr")


def save(path: str | os.PathLike[str], table: Mapping[str, Any]) -> None:
    with located(os.fspath(path)):
        write_json(Path(path), table)


def load(path: str | os.PathLike[str], kind: str, build: Callable[[Mapping[str, Any]], T]) -> T:
    with located(os.fspath(path)), reading(kind):
        return build(read_saved(Path(path), kind))


def write_json(path: Path, table: Mapping[str, Any], indent: int | None = 2) -> None:
    """The file has its old contents or its new ones, whenever the process or the disk gives out."""
    text = json.dumps(table, indent=indent) + "\n"
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{target.name[:100]}.{secrets.token_hex(4)}.tmp"
    try:
        if target.exists() and not target.is_file():
            raise MlrrError("It is not an ordinary file; name one.")
        with draft.open("x", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise MlrrError(f"{error.strerror}; check the folder and its free space.") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def read_saved(path: Path, kind: str) -> dict[str, Any]:
    noun = kind.removeprefix("mlrr-")
    try:
        table = json.loads(read_text(path, _MAX_BYTES))
    except (ValueError, RecursionError) as error:
        raise MlrrError(f"It is damaged, or is no {noun} ({error}). Name another file.") from None
    found = table.get("format") if isinstance(table, dict) else None
    if found != kind:
        raise MlrrError(
            f"It is no {noun}: its format is {show(found)}, not {kind!r}. Name another file."
        )
    number = table.get("format_version")
    if type(number) is not int or number < 1:
        raise MlrrError(f"It is damaged: its format_version is {show(number)}. Name another file.")
    if number > FORMAT_VERSION:
        raise MlrrError(
            f"It is from a newer mlrr: its format_version is {number}, and this one reads up to "
            f"{FORMAT_VERSION}. Upgrade mlrr to open it."
        )
    return dict(table)


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """For taking a saved table apart."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        noun = kind.removeprefix("mlrr-")
        raise MlrrError(f"It is damaged, and no whole {noun} ({describe(error)}).") from None
