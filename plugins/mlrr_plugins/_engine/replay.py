"""Why a sample is not finite. Its path is run again, with a check on every call of a part."""

import copy
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np

from mlrr_plugins._engine.program import Program
from mlrr_plugins._parts.finite_checks import call_checked, checking_path
from mlrr_plugins._parts.values import Floats, Value

_PARTS = ("model", "scheme", "payoff")
_METHODS = {  # and the names of their arguments; None for those that a message leaves out
    "drift": ("t", "x"),
    "diffusion": ("t", "x"),
    "transition": ("t", "h", "x"),
    "milstein_term": ("t", "h", "x"),
    "jump": ("x", "count"),
    "step": (None, "t", "h", "x"),
    "update": ("memory",),
    "on_date": (),
    "discount_to": ("t", "x"),
    "value": ("x", "memory"),
    "value_under_law": (None, "memory"),
    "scenario": (),
    "inner": (),
    "outer": (None, "mean"),
}


def first_non_finite_path(samples: Floats) -> int | None:
    """The first row with a value that is not finite."""
    is_finite = np.isfinite(samples)
    return None if is_finite.all() else int(np.argwhere(~is_finite)[0, 0])


@contextmanager
def with_checked_parts(program: Any, path: int) -> Iterator[Program]:
    """The program, with parts that raise `MlrrError` as soon as they break that path."""
    program = getattr(program, "plain", program)  # one with tangents calls no part itself
    parts = {name: getattr(program, name, None) for name in _PARTS}
    with checking_path(path):
        yield attrs.evolve(
            program, **{k: _CheckedPart(v) for k, v in parts.items() if v is not None}
        )


class _CheckedPart:
    """Stands for a part, and checks what its methods return."""

    def __init__(self, part: object) -> None:
        self.__part = part

    @property  # type: ignore[misc]
    def __class__(self) -> type:  # for isinstance
        return type(self.__part)

    def __getattr__(self, name: str) -> Any:
        member = getattr(self.__part, name)
        if name not in _METHODS or not callable(member):
            return member

        def checked(*arguments: Any) -> Value:
            shown = {k: v for k, v in zip(_METHODS[name], arguments, strict=False) if k}
            place = f"{type(self.__part).__name__}.{name}"
            return call_checked(place, member, arguments, shown, name in ("update", "on_date"))

        return checked


def rewound(rng: np.random.Generator, state: Mapping[str, Any]) -> np.random.Generator:
    """A copy of the generator as it was in that state."""
    earlier = copy.deepcopy(rng)
    earlier.bit_generator.state = state
    return earlier
