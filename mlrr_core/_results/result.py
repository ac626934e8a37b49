"""What a run returns."""

import math
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs

from mlrr_core._results.picture import picture_of
from mlrr_core._results.plan import Plan, plan_from
from mlrr_core._util import figures, saved_files
from mlrr_core._util.arrays import Floats
from mlrr_core._util.formats import RESULT, Json
from mlrr_core._util.html import as_html

if TYPE_CHECKING:
    import matplotlib.figure

# The keys that a file must have. A new one needs a step in `formats`, to give it to older files.
_FIGURES = "value", "std_error", "bias", "rmse", "warnings"
_PLAIN = "bias_source", "converged", "cost", "seconds", "seed", "alpha", "beta", "budget"
_OF_PLAN = "measure", "outputs", "checked_resolution", "problem", "versions"
_LEVEL = "resolutions", "coefficients", "samples", "mean", "variance", "std_error", "cost"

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
    """An estimate of E[Y_0], or of another `measure` of the law of Y_0, with its error.

    `std_error` is measured, with an allowance for large values not yet met. `bias` is a size, and
    `bias_source` says where it comes from: "estimated" from the level means, "assumed" from the
    problem's constants, "none" for an exact problem, or "unknown" (and counted as 0) without alpha.
    `rmse` combines the two; if all samples were equal, it allows for an event that none of them
    met. The 95% `interval` is widened by the bias on both sides.
    `converged` is false if `rmse` is above the plan's epsilon or cannot be relied on.
    `budget` is the one that was given, or that `seconds` came to: with the seed it repeats the run.
    `alpha` and `beta` are the rates declared, or those estimated in their place. Where
    the `outputs` have names, `rates` has the two for each, with None for one that is not known.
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
    budget: float | None = None
    rates: tuple[tuple[float | None, float | None], ...] = ()
    # The resolution and the cost at which plain Monte Carlo would be as accurate.
    _plain: tuple[int, float] = attrs.field(default=(0, 0.0), alias="_plain", eq=False, repr=False)
    _cdf: Floats | None = attrs.field(default=None, alias="_cdf", eq=False, repr=False)

    format, format_version = RESULT.name, RESULT.version

    @property
    def problem(self) -> Mapping[str, Any] | None:
        """The tables of the problem that was run; or its sampler's name, under "python"."""
        return self.plan.problem

    @property
    def measure(self) -> Any:
        """What was estimated, as it was asked for: "mean", "quantile:0.99" and so on."""
        return self.plan.measure

    @property
    def outputs(self) -> tuple[str, ...]:
        """The name of each entry of `value`, if the problem gives names."""
        return self.plan.outputs

    @property
    def versions(self) -> Mapping[str, str]:
        return self.plan.versions

    @property
    def checked_resolution(self) -> int | None:
        """The finest resolution that the design was tested against, or None if there was none."""
        return self.plan.checked_resolution

    def to_dict(self) -> dict[str, Any]:
        """Return plain values for JSON, in which None stands for infinity."""
        table = plain(self)
        of_plan = {key: table["plan"][key] for key in _OF_PLAN}
        return {**RESULT.header, **table, **of_plan}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `to_dict()` to `path` as JSON."""
        saved_files.save(path, self.to_dict())

    def plot(self, path: str | os.PathLike[str] | None = None) -> "matplotlib.figure.Figure":
        """Return a matplotlib figure of the design, the samples, the cost and the error.

        Args:
            path: A .png, .pdf or .svg file to save it to.
        """
        figures.check(path)
        return figures.finished(picture_of(self), path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Result":
        """Return the result in a file that `save` or `mlrr run --json` wrote."""
        return saved_files.load(path, RESULT, _result_from)

    def _repr_html_(self) -> str:
        return as_html(self.to_dict())


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `result` is the estimate so far, or None if there is none yet."""

    def __init__(self, result: Result | None = None) -> None:
        super().__init__()
        self.result = result


def interrupted(result: Result | None) -> Interrupted:
    warning = "The run was interrupted, and this is the estimate so far."
    return Interrupted(result and not_converged(result, warning))


def not_converged(result: Result, *warnings: str) -> Result:
    return attrs.evolve(result, converged=False, warnings=(*result.warnings, *warnings))


def _result_from(table: Json) -> Result:
    table = RESULT.migrated(table)
    levels = (Level(**{key: _figure(level[key]) for key in _LEVEL}) for level in table["levels"])
    fields = {key: _figure(table[key]) for key in _FIGURES} | {key: table[key] for key in _PLAIN}
    interval, plan = _interval(table["interval"]), plan_from(table["plan"])
    rates = tuple((alpha, beta) for alpha, beta in table["rates"])
    return Result(**fields, interval=interval, plan=plan, levels=tuple(levels), rates=rates)


def _interval(ends: list[Any]) -> tuple[Any, ...]:
    if isinstance(ends[0], list):
        return tuple(map(_interval, ends))
    return -math.inf if ends[0] is None else ends[0], _figure(ends[1])


def _figure(value: Any) -> Any:
    """The inverse of `plain`."""
    if isinstance(value, list):
        return tuple(map(_figure, value))
    return math.inf if value is None else value


def plain(value: Any) -> Any:
    if isinstance(value, Plan):
        return value.to_dict()
    if attrs.has(type(value)):
        fields = attrs.asdict(value, recurse=False).items()
        return {name: plain(item) for name, item in fields if not name.startswith("_")}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
