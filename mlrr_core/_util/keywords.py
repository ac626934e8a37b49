"""A clear refusal of a keyword that a public function does not take."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from mlrr_core._util.errors import MlrrError, suggest

P = ParamSpec("P")
T = TypeVar("T")


class _OptionError(MlrrError, TypeError):
    """Python's own error for this is a `TypeError`, which a program may catch."""


def checking_keywords(function: Callable[P, T]) -> Callable[P, T]:
    known = inspect.signature(function).parameters

    @wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> T:
        for key in sorted(keywords.keys() - known.keys()):
            raise _OptionError(
                f"{function.__name__} has no option {key!r}; leave it out. {suggest(key, known)}"
            )
        return function(*arguments, **keywords)

    return checked
