"""The one place where a user's file becomes a mapping."""

import codecs
import json
import re
import tomllib
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from mlrr_core._util.errors import MlrrError, show
from mlrr_core._util.spelling import MAX_NESTING, comma_hint, with_plain_spaces

_SUFFIXES = (".toml", ".json")
MAX_BYTES = 10_000_000
_BLOCK = 2**20
_STRING_OR_COMMENT = re.compile(
    r'"""(?:\\.|[^\\])*?"{3,5}|"(?:\\.|[^"\\\n])*+"' r"|'''.*?'{3,5}|'[^'\n]*+'|#[^\n]*+", re.DOTALL
)
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_NESTING}}}")
_MARKS = {  # UTF-32 comes first, because its mark begins like UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def is_file_name(text: str) -> bool:
    """Whether text that could be a registered name is meant as a file."""
    path = Path(text)
    return bool(path.suffix) or len(path.parts) > 1


def read_table(path: str | Path) -> dict[str, Any]:
    """Return what a file holds, as a mapping.

    Args:
        path: A TOML or JSON file, in any usual encoding.
    """
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix not in _SUFFIXES:
        raise MlrrError("The format is unknown; give a file whose name ends in .toml or .json.")
    text = _tidied(read_text(path))
    try:
        if suffix == ".toml":
            return parse_toml(text)
        table = json.loads(text, object_pairs_hook=_without_repeats)
    except RecursionError:
        raise MlrrError("The file is nested too deeply; flatten its lists and tables.") from None
    except ValueError as error:
        kind = suffix[1:].upper()
        raise MlrrError(f"This is not valid {kind}: {error}.{_culprit(text, error)}") from None
    if not isinstance(table, dict):
        raise MlrrError(f"The file holds a {type(table).__name__}; give a JSON object.")
    return table


def _tidied(text: str) -> str:
    """The text with plain spaces; but a string keeps its own, since it may name a file."""
    if text.isascii():
        return text
    parts = re.split(f"({_STRING_OR_COMMENT.pattern})", text, flags=re.DOTALL)
    return "".join(part if k % 2 else with_plain_spaces(part) for k, part in enumerate(parts))


def parse_toml(text: str) -> dict[str, Any]:
    """Python's parser takes memory that grows with the square of a dotted key's length."""
    if _LONG_KEY.search(_STRING_OR_COMMENT.sub("s", text)):
        raise MlrrError(f"A key has more than {MAX_NESTING} parts, which is the limit; shorten it.")
    return tomllib.loads(text)


def read_text(path: Path, max_bytes: int = MAX_BYTES) -> str:
    try:
        with path.open("rb") as file:
            data = b"".join(islice(iter(partial(file.read, _BLOCK), b""), max_bytes // _BLOCK + 1))
    except (OSError, ValueError) as error:
        raise MlrrError(f"{getattr(error, 'strerror', error)}; check the path.") from None
    if len(data) > max_bytes:
        raise MlrrError(f"The file is above the limit of {max_bytes:,} bytes; check the path.")
    for encoding in _encodings(data):
        try:
            return re.sub(r"\r\n?", "\n", data.decode(encoding))
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
    raise MlrrError(f"Line {line} is not valid text; save the file as UTF-8.")


def _encodings(data: bytes) -> list[str]:
    """The encodings to try. Keys and values are ASCII, so a wrong guess garbles only comments."""
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return [name]
    if b"\0" in data[:2]:
        return ["utf-16-le" if data[0] else "utf-16-be"]
    return ["utf-8", "cp1252"]


def _culprit(text: str, error: ValueError) -> str:
    """The line that a parser complains of, and the likely fix."""
    lines, found = text.split("\n"), re.search(r"line (\d+)", str(error))
    line = lines[min(int(found[1]), len(lines)) - 1] if found else text.rstrip().rpartition("\n")[2]
    quotes = " Use straight quotes." if re.search("[\u2018\u2019\u201c\u201d]", line) else ""
    return f" The line is {show(line.strip())}.{comma_hint(line) or quotes}"


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise MlrrError(f"The key {key!r} is given twice; keep one.")
        table[key] = value
    return table
