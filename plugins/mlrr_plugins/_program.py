"""Programs: a problem's parts joined into the three stages that either path can run."""

from typing import Any, Protocol

from mlrr_core import MlrrError
from mlrr_plugins._parts import Value, Vector


class Program(Protocol):
    """A sample at resolution n is `start`, then n times `step`, then `finish`.

    With `nested` false, each resolution has its own state and `step` gets Brownian increments
    over [0, horizon]. With `nested` true, one state takes standard normals, and each resolution
    finishes from it in turn.
    """

    @property
    def nested(self) -> bool: ...

    @property
    def horizon(self) -> float: ...

    @property
    def noises(self) -> tuple[int, int]:
        """How many normals `start` and `step` take."""

    def start(self, noise: Vector) -> Vector: ...

    def step(self, t: Value, h: Value, state: Vector, noise: Vector) -> Vector: ...

    def finish(self, steps: Value, state: Vector) -> Value: ...


def as_vector(part: object, method: str, values: Any, length: int | None = None) -> Vector:
    """What a part's method returned, if it is a list of the right length."""
    is_list = isinstance(values, list | tuple) or getattr(values, "ndim", 0) > 0
    if not is_list or length not in (None, len(values)):
        found = f"{len(values)} entries" if is_list else "something that is not a list"
        wanted = "a list" if length is None else f"a list of {length}"
        raise MlrrError(f"{type(part).__name__}.{method} returned {found}; return {wanted}.")
    return list(values)


def require(part: Any, base: type, sampler: str) -> None:
    if not isinstance(part, base):
        raise MlrrError(
            f"The {sampler} sampler needs a {base.__name__}, and {part!r} is not one. Choose "
            f"another sampler or part, or give an instance of a subclass of "
            f"mlrr_plugins.{base.__name__}."
        )


def tainted(value: Value, sources: Vector) -> Value:
    """`value`, made NaN wherever a source is not finite.

    A comparison with NaN is false, so a payoff could turn a broken path into a quiet 0.
    """
    return sum((source * 0.0 for source in sources), value)
