"""What a run returns."""

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import Any, Self

import attrs

from mlrr_core._results.picture import picture_of
from mlrr_core._results.plan import Plan
from mlrr_core._results.result_table import table_of_result
from mlrr_core._util.arrays import Floats
from mlrr_core._util.formats import RESULT, Json
from mlrr_core._util.reports import Plotted, Stored
from mlrr_core._util.strict_json import whole
from mlrr_core._util.typeset import with_warnings

# The keys that a file must have. A new one needs a step in `formats`, to give it to older files.
_FIGURES = "value", "std_error", "bias", "rmse", "warnings", "notes"
_PLAIN = (
    "bias_source",
    "converged",
    "cost",
    "seconds",
    "seed",
    "alpha",
    "beta",
    "budget",
    "failures",
)
_OF_PLAN = "measure", "outputs", "checked_resolution", "finest_seen", "rarest_met", "costs"
_PROVENANCE = "problem", "versions"
_LEVEL = "resolutions", "coefficients", "samples", "mean", "variance", "std_error", "cost"

NORMAL_FACTOR = NormalDist().inv_cdf(0.975)  # for a 95% interval

Figure = Any  # a float; for a sampler with several outputs, a tuple with one entry for each


@attrs.frozen
class Estimate:
    """One figure and its error.

    Args:
        value, std_error, bias, rmse, interval: As in a `Result`.
    """

    value: float
    std_error: float
    bias: float
    rmse: float
    interval: tuple[float, float]

    @classmethod
    def rough(cls, value: float, rmse: float) -> Self:
        """Return an estimate whose error is taken to be normal, and all chance.

        Args:
            value: The figure.
            rmse: Its error.
        """
        margin = NORMAL_FACTOR * rmse
        return cls(value, rmse, 0.0, rmse, (value - margin, value + margin))

    def rescaled(self, value: float, slope: float) -> "Estimate":
        """Return the estimate of a smooth function of this figure, with its errors in proportion.

        Args:
            value: The function at this estimate's value.
            slope: Its derivative there.
        """
        low, high = sorted(value + slope * (end - self.value) for end in self.interval)
        std_error, bias, rmse = (abs(slope) * x for x in (self.std_error, self.bias, self.rmse))
        return Estimate(value, std_error, bias, rmse, (low, high))


@attrs.frozen(kw_only=True)
class Level:
    """One column of the design, as it was sampled.

    Attributes:
        resolutions, coefficients: The column's non-zero entries, and where they are.
        samples: How many were drawn.
        mean, variance: Those of one sample of the column.
        std_error: The standard error of `mean`.
        cost: That of all its samples.
    """

    resolutions: tuple[Any, ...]
    coefficients: tuple[float, ...]
    samples: int
    mean: Figure
    variance: Figure
    std_error: Figure
    cost: float


@attrs.frozen(kw_only=True)
class Result(Stored, Plotted):
    """An estimate of E[Y_0], or of another `measure` of the law of Y_0, with its error.

    Printing it gives the table of the command, and any warnings. With several outputs, each of the
    first six figures is a tuple with an entry for each. The attributes are the keys of its JSON.

    Attributes:
        value: The estimate.
        std_error: Measured from the levels, with an allowance for large values not yet met.
        bias: The size of the bias that is left.
        rmse: The root of the sum of their squares. If all samples were equal, it also allows for an
            event that none of them met.
        interval: The 95% interval. Its half-width is `bias` plus t times `std_error`, or about 1.96
            `rmse` if that is more. Student's t is 1.96 unless a level with few samples matters.
        bias_source: "estimated" from the level means, "assumed" from the problem's constants,
            "none" for an exact problem, or "unknown" (and counted as 0) without alpha.
        converged: False if `rmse` is above the tolerance or cannot be relied on.
        warnings: Why it is not converged, and anything else that may make it wrong.
        notes: Facts that you should know but that warn of nothing, such as an implied discount.
        cost: All that was spent, with the pilot, the check and the scan.
        seconds: The time that the run took.
        seed: The one that was given, or drawn.
        budget: The one that was given, or that `seconds` came to. With the seed it repeats the run.
        alpha, beta: The rates declared, or those estimated in their place.
        rates: Where the outputs have names, the two rates of each, with None for an unknown one.
        plan: The `Plan` as it was run.
        levels: A `Level` for each column of the design.
        failures: How many inputs failed and were drawn again.
    """

    value: Figure
    std_error: Figure
    bias: Figure
    bias_source: str
    rmse: Figure
    interval: tuple[Figure, ...]
    converged: bool
    cost: float = attrs.field(eq=False)  # a scan's part of it may depend on the clock
    seconds: float = attrs.field(eq=False)
    seed: int
    alpha: float | None
    beta: float | None
    plan: Plan
    levels: tuple[Level, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()
    budget: float | None = None
    rates: tuple[tuple[float | None, float | None], ...] = ()
    failures: int = 0
    # The resolution and the cost at which plain Monte Carlo would be as accurate.
    _plain: tuple[int, float] = attrs.field(default=(0, 0.0), alias="_plain", eq=False, repr=False)
    _cdf: Floats | None = attrs.field(default=None, alias="_cdf", eq=False, repr=False)

    format, format_version = RESULT.name, RESULT.version
    _kind, _picture = RESULT, picture_of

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
        """The versions of mlrr, NumPy and Python that made it."""
        return self.plan.versions

    @property
    def costs(self) -> tuple[float, ...] | None:
        """If they were measured, the seconds of a sample at each of `plan.resolutions`."""
        return self.plan.costs  # type: ignore[no-any-return]

    @property
    def checked_resolution(self) -> Any:
        """The finest resolution that the design was tested against, or None if there was none."""
        return self.plan.checked_resolution

    @property
    def finest_seen(self) -> Any:
        """The finest resolution that was sampled. A feature that needs a finer one went unseen."""
        return self.plan.finest_seen

    @property
    def rarest_met(self) -> float | None:
        """The chance of the rarest event that the samples would have met, 19 times in 20."""
        return self.plan.rarest_met

    def to_dict(self) -> dict[str, Any]:
        table = super().to_dict()
        return RESULT.header | table | {key: table["plan"][key] for key in _OF_PLAN + _PROVENANCE}

    def __str__(self) -> str:
        return with_warnings(table_of_result(self), self.warnings)

    @staticmethod
    def _from_table(table: Json) -> "Result":
        table = RESULT.migrated(table) | {"seed": whole(table["seed"])}
        levels = (Level(**{key: _figure(row[key]) for key in _LEVEL}) for row in table["levels"])
        own = {key: _figure(table[key]) for key in _FIGURES} | {key: table[key] for key in _PLAIN}
        interval, plan = _interval(table["interval"]), Plan._from_table(table["plan"])
        rates = tuple((alpha, beta) for alpha, beta in table["rates"])
        return Result(**own, interval=interval, plan=plan, levels=tuple(levels), rates=rates)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run.

    Attributes:
        result: The estimate so far, or None if there is none yet.
    """

    def __init__(self, result: Result | None = None) -> None:
        super().__init__()
        self.result = result


def estimates_in(result: Result) -> list[Estimate]:
    figures = [getattr(result, key) for key in attrs.fields_dict(Estimate)]
    outputs = zip(*figures, strict=True) if isinstance(result.value, tuple) else [figures]
    return [Estimate(*output) for output in outputs]


def figures_in(estimates: Sequence[Estimate], is_vector: bool) -> dict[str, Figure]:
    """The inverse: the fields of a result with these outputs."""
    each = {key: tuple(getattr(x, key) for x in estimates) for key in attrs.fields_dict(Estimate)}
    return each if is_vector else {key: figures[0] for key, figures in each.items()}


def interrupted(result: Result | None) -> Interrupted:
    warning = "The run was interrupted, and this is the estimate so far."
    return Interrupted(result and not_converged(result, warning))


def not_converged(result: Result, *warnings: str) -> Result:
    return attrs.evolve(result, converged=False, warnings=(*result.warnings, *warnings))


def _interval(ends: list[Any]) -> tuple[Any, ...]:
    if isinstance(ends[0], list):
        return tuple(map(_interval, ends))
    return -math.inf if ends[0] is None else ends[0], _figure(ends[1])


def _figure(value: Any) -> Any:
    """The inverse of `plain`."""
    if isinstance(value, list):
        return tuple(map(_figure, value))
    return math.inf if value is None else value
