"""What all saved files share: JSON, the versions that wrote them, and writing that cannot tear."""

import json
import os
import platform
import secrets
import shutil
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mlrr_core._util.errors import MlrrError, describe, located
from mlrr_core._util.formats import OTHER_FILE, Format, Json
from mlrr_core._util.read_files import read_text

T = TypeVar("T")
FileName = str | os.PathLike[str]

_MAX_BYTES = 2**30
_PAUSES = (0.05, 0.2, 1.0)  # seconds: a virus scanner holds a new file for a moment
_version = cache(version)


def versions() -> dict[str, str]:
    return {"mlrr": _version("mlrr"), "numpy": np.__version__, "python": platform.python_version()}


def save(path: FileName, table: Mapping[str, Any]) -> None:
    with located(os.fspath(path)):
        write_json(Path(path), table)


def load(path: FileName, kind: Format, build: Callable[[Json], T], label: str = "") -> T:
    """Return what `build` makes of a file's table, which it is to migrate."""
    with located(label + os.fspath(path)):
        try:
            table = json.loads(read_text(Path(path), _MAX_BYTES))
        except (ValueError, RecursionError) as error:
            raise MlrrError(f"It is damaged, or no {kind.noun} ({error}). {OTHER_FILE}") from None
        try:
            return build(kind.require(table))
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
            raise MlrrError(f"It is damaged: no whole {kind.noun} ({describe(error)}).") from None


def write_json(path: Path, table: Mapping[str, Any], indent: int | None = 2) -> None:
    write_text(path, json.dumps(table, indent=indent, allow_nan=False) + "\n")


def write_text(path: Path, text: str) -> None:
    """Write a file that has its old contents or its new ones, whenever the writing is cut off."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{target.name[:100]}.{secrets.token_hex(4)}.tmp"
    try:
        if target.exists() and not target.is_file():
            raise MlrrError("It is not an ordinary file; name one.")
        with draft.open("x", encoding="utf-8") as file:
            if target.exists():  # before any text is in it
                shutil.copymode(target, draft)
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        _replace(draft, target)
    except OSError as error:
        raise MlrrError(f"{error.strerror}; check the folder and its free space.") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _replace(draft: Path, target: Path) -> None:
    """Windows refuses to replace a file while another program has it open."""
    for pause in _PAUSES if os.name == "nt" else ():
        with suppress(PermissionError):
            return os.replace(draft, target)
        time.sleep(pause)
    return os.replace(draft, target)
