"""Figures that are one number, or one for each of a sampler's outputs."""

from collections.abc import Iterable

from mlrr_core import checks
from mlrr_core._util.errors import MlrrError

PerOutput = float | tuple[float, ...]


def as_per_output(
    name: str, value: float | Iterable[float] | None, **bounds: float
) -> PerOutput | None:
    if value is None:
        return None
    if isinstance(value, Iterable) and not isinstance(value, str):
        return tuple(checks.number(name, x, **bounds) for x in checks.sequence(name, value))
    return checks.number(name, value, **bounds)


def as_epsilon(value: float | Iterable[float] | None) -> PerOutput | None:
    return as_per_output("epsilon", value, above=0)


def for_outputs(name: str, value: PerOutput, outputs: int) -> list[float]:
    if isinstance(value, tuple) and len(value) != outputs:
        raise MlrrError(
            f"{name} has {len(value)} entries, but the sampler has {outputs} outputs; give one "
            "number, or one for each output."
        )
    return list(value) if isinstance(value, tuple) else [value] * outputs
