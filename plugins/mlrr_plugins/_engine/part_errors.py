"""An exception inside a part, as an `MlrrError` that names its class, method, file and line."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from mlrr_core import MlrrError
from mlrr_plugins._parts.dynamics import Model, Scheme
from mlrr_plugins._parts.nested import LossModel, NestedPayoff
from mlrr_plugins._parts.payoff import Payoff

_BASES = (Model, Scheme, Payoff, NestedPayoff, LossModel)


@contextmanager
def locating_errors(*other_parts: object) -> Iterator[None]:
    """Raise any exception as an `MlrrError`. `other_parts` need have none of the base classes."""
    try:
        yield
    except MlrrError:
        raise
    except Exception as error:
        raise MlrrError(describe_failure(error, *other_parts)) from error


def describe_failure(error: BaseException, *other_parts: object) -> str:
    """Return what went wrong, and in which method of which part."""
    cause = f"{type(error).__name__}: {error}"
    if (place := place_of(error, *other_parts)) is not None:
        return f"{place} raised {cause}"
    return (
        f"The parts could not be run ({cause}). Check the arguments that their methods take, and "
        "what they return."
    )


def place_of(error: BaseException, *other_parts: object) -> str | None:
    """Return the innermost method of a part that the exception passed through, with its line.

    A built-in part is named only if no other is, since it fails on what another has handed it.
    """
    kinds: tuple[type, ...] = (*_BASES, *(type(part) for part in other_parts if part is not None))
    own: list[str] = []
    built_in: list[str] = []
    for frame, line in traceback.walk_tb(error.__traceback__):
        kind, code = type(_first_argument(frame)), frame.f_code
        if issubclass(kind, kinds) and hasattr(kind, code.co_name):
            is_built_in = frame.f_globals.get("__name__", "").startswith("mlrr_plugins.")
            place = f"{kind.__name__}.{code.co_name} ({code.co_filename}, line {line})"
            (built_in if is_built_in else own).append(place)
    return next(reversed(own or built_in), None)


def _first_argument(frame: FrameType) -> object:
    code = frame.f_code
    return frame.f_locals.get(code.co_varnames[0]) if code.co_argcount else None
