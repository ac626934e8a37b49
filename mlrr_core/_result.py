"""What a run returns."""

import math
from typing import Any

import attrs

from mlrr_core._notebook import html_table
from mlrr_core._plan import Plan

Figure = Any  # a float; for a sampler with several outputs, a tuple with one entry for each


@attrs.frozen(kw_only=True)
class Level:
    """One column of the design. `mean` and `variance` are those of one sample of the column."""

    resolutions: tuple[int, ...]
    coefficients: tuple[float, ...]
    samples: int
    mean: Figure
    variance: Figure
    std_error: Figure
    cost: float


@attrs.frozen(kw_only=True)
class Result:
    """An estimate of E[Y_0] with its error.

    `std_error` is measured. `bias` is a size, and `bias_source` says where it comes from:
    "estimated" from the level means, "assumed" from the problem's constants, "none" for an exact
    problem, or "unknown" (and counted as 0) without alpha.
    `rmse` combines the two, and the 95% `interval` is widened by the bias on both sides.
    `converged` is false if `rmse` is above the plan's epsilon or cannot be relied on.
    `alpha` and `beta` are the rates declared, or those estimated in their place.
    """

    value: Figure
    std_error: Figure
    bias: Figure
    bias_source: str
    rmse: Figure
    interval: tuple[Figure, ...]
    converged: bool
    cost: float
    seconds: float = attrs.field(eq=False)
    seed: int
    alpha: float | None
    beta: float | None
    plan: Plan
    levels: tuple[Level, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON, which has no infinity: None stands in for it."""
        return dict(plain(self))

    def _repr_html_(self) -> str:
        summary = self.to_dict()
        levels, _ = summary.pop("levels"), summary.pop("plan")
        return html_table([summary]) + html_table(levels)


def plain(value: Any) -> Any:
    if isinstance(value, Plan):
        return value.to_dict()
    if attrs.has(type(value)):
        return {name: plain(item) for name, item in attrs.asdict(value, recurse=False).items()}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
