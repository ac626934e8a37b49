"""Values that any JSON reader takes whole: no NaN, no infinity, and no integer that it rounds."""

import math
from collections.abc import Mapping
from typing import Any

_TAG = "$float"
_LARGEST_EXACT = 2**53 - 1  # JavaScript and pandas read numbers as floats


def plain(value: Any) -> Any:
    """Return a report's figures for strict JSON: None for NaN and infinity, text for a huge int.

    Args:
        value: A number or a text, or lists and mappings of them.
    """
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if isinstance(value, int) and abs(value) > _LARGEST_EXACT:
        return str(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def whole(saved: Any) -> Any:
    """The inverse of `plain`, where a whole number is due."""
    if isinstance(saved, list):
        return [whole(item) for item in saved]
    return int(saved) if isinstance(saved, str) and saved.isdecimal() else saved


def tagged(value: Any) -> Any:
    """Return a value that must come back as it was. Infinity becomes {"$float": "inf"}."""
    if isinstance(value, float):
        return value if math.isfinite(value) else {_TAG: repr(float(value))}
    if isinstance(value, Mapping):
        return {key: tagged(item) for key, item in value.items()}
    return [tagged(item) for item in value] if isinstance(value, tuple | list) else value


def untagged(value: Any) -> Any:
    if isinstance(value, list):
        return [untagged(item) for item in value]
    if not isinstance(value, dict):
        return value
    is_tag = value.keys() == {_TAG}
    return float(value[_TAG]) if is_tag else {key: untagged(item) for key, item in value.items()}
