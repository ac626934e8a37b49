"""attrs fields that pass through one of the functions of `checks`."""

from collections.abc import Callable
from typing import Any

import attrs


def checked_field(check: Callable[..., Any], **options: Any) -> Any:
    """A field converted by `check(its name, value)`. With `default=None` it may also be None."""

    def convert(value: object, field: "attrs.Attribute[Any]") -> Any:
        return None if value is None and field.default is None else check(field.name, value)

    return attrs.field(converter=attrs.Converter(convert, takes_field=True), **options)
