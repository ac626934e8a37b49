"""What a run returns."""

import math
from typing import Any

import attrs

from mlrr_core._plan import Plan


@attrs.frozen(kw_only=True)
class Level:
    """One column of the design. `mean` and `variance` are those of one sample of the column."""

    resolutions: tuple[int, ...]
    coefficients: tuple[float, ...]
    samples: int
    mean: float
    variance: float
    std_error: float
    cost: float


@attrs.frozen(kw_only=True)
class Result:
    """An estimate of E[Y_0] with its error.

    `std_error` is measured. `bias` is a size, and `bias_source` says where it comes from:
    "assumed" from the problem's constants, or "unknown" (and counted as 0) without alpha.
    `rmse` combines the two, and the 95% `interval` is widened by the bias on both sides.
    `converged` is false if `rmse` is above the plan's epsilon or could not be found.
    """

    value: float
    std_error: float
    bias: float
    bias_source: str
    rmse: float
    interval: tuple[float, float]
    converged: bool
    cost: float
    seconds: float = attrs.field(eq=False)
    seed: int
    plan: Plan
    levels: tuple[Level, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON, which has no infinity: None stands in for it."""
        return {name: _plain(value) for name, value in attrs.asdict(self, recurse=False).items()}


def _plain(value: object) -> object:
    if isinstance(value, Plan):
        return value.to_dict()
    if isinstance(value, Level):
        return {name: _plain(item) for name, item in attrs.asdict(value).items()}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
