"""The one place where a user's file becomes a mapping."""

import codecs
import json
import tomllib
from pathlib import Path
from typing import Any

from mlrr_core._errors import MlrrError

_SUFFIXES = (".toml", ".json")
_MAX_BYTES = 10_000_000
_MARKS = {  # UTF-32 comes first, because its mark begins like UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def is_file_name(text: str) -> bool:
    """Whether text that could be a registered name is meant as a file."""
    path = Path(text)
    return bool(path.suffix) or len(path.parts) > 1


def read_table(path: Path) -> dict[str, Any]:
    suffix = path.suffix.lower()
    if suffix not in _SUFFIXES:
        raise MlrrError("The format is unknown; give a file whose name ends in .toml or .json.")
    text = _read_text(path)
    try:
        if suffix == ".toml":
            return tomllib.loads(text)
        table = json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise MlrrError(f"This is not valid {suffix[1:].upper()}: {error}.") from None
    if not isinstance(table, dict):
        raise MlrrError(f"The file holds a {type(table).__name__}; give a JSON object.")
    return table


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise MlrrError(f"{error.strerror}; check the path.") from None
    if len(data) > _MAX_BYTES:
        raise MlrrError(f"The file is larger than {_MAX_BYTES:,} bytes; check the path.")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise MlrrError(f"Line {line} is not valid text; save the file as UTF-8.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise MlrrError(f"The key {key!r} is given twice; keep one.")
        table[key] = value
    return table
