"""A plan: a design, its first step and its sample sizes."""

from collections.abc import Iterable, Mapping, Sized
from functools import partial
from typing import Any

import attrs

from mlrr_core import checks
from mlrr_core._design.design import Column, Design, Matrix
from mlrr_core._design.estimators import Estimator
from mlrr_core._problem.cost import Complexity, as_complexity, unit_cost
from mlrr_core._problem.outputs import as_outputs
from mlrr_core._problem.problem import MEAN, Problem
from mlrr_core._problem.resolutions import Labels, labels_of
from mlrr_core._results.plan_table import table_of_plan
from mlrr_core._sampling.points import RANDOM
from mlrr_core._util import saved_files
from mlrr_core._util.errors import MlrrError, instance, show
from mlrr_core._util.fields import checked_field
from mlrr_core._util.formats import PLAN, Json
from mlrr_core._util.reports import Stored, plain
from mlrr_core._util.strict_json import tagged, untagged, whole
from mlrr_core._util.typeset import with_warnings

PerOutput = float | tuple[float, ...]  # one number, or one for each of the outputs

EACH, RMS = "each", "rms"
as_norm = partial(checks.choice, choices=(EACH, RMS))

# The saved keys. A new one needs a step in `_legacy/migrations.py`, to give it to older files.
_DERIVED = "depth", "root", "refiners", "matrix", "cost"
_AS_SAVED = (
    *("epsilon", "h_inverse", "samples", "bias", "checked_resolution", "points", "prepared_by"),
    *("measure", "anchor", "relative", "point_columns", "outputs", "revision"),
    *("finest_seen", "rarest_met", "resolutions", "costs", "norm"),
)
_CONVERTED = "reliable", "warnings", "complexity", "problem", "versions"
_POSITIVE, _COUNT = (partial(checks.integer, at_least=least) for least in (1, 0))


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


def as_relative(value: float | Iterable[float] | None) -> PerOutput | None:
    shares = as_per_output("relative", value, above=0)
    if shares is not None and max(shares if isinstance(shares, tuple) else [shares]) >= 1:
        raise MlrrError(f"relative is {show(value)}; give a share below 1, such as 0.01 for 1%.")
    return shares


def for_outputs(name: str, value: PerOutput, outputs: int) -> list[float]:
    if isinstance(value, tuple) and len(value) != outputs:
        raise MlrrError(
            f"{name} has {len(value)} entries, but the sampler has {outputs} outputs; give one "
            "number, or one for each output."
        )
    return list(value) if isinstance(value, tuple) else [value] * outputs


def _as_bias(value: float | Iterable[float] | None) -> PerOutput | None:
    return as_per_output("bias", value, at_least=0)


def _as_design(design: Design) -> Design:
    return instance("design", design, Design, "give a Design(matrix, refiners)")


def _as_samples(samples: Iterable[int]) -> tuple[int, ...]:
    counts = checks.sequence("samples", samples)
    return tuple(_COUNT("a sample size", count) for count in counts)


def _as_names(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(output.name for output in as_outputs(names))


def _as_label(name: str, label: float) -> float:
    checks.number(name, label, at_least=0)
    return label


def _as_labels(labels: Iterable[Any]) -> Labels:
    return tuple(labels)


def _as_costs(costs: Iterable[float] | None) -> PerOutput | None:
    return as_per_output("costs", costs, above=0)


def _as_columns(columns: Iterable[int]) -> tuple[int, ...]:
    is_empty = isinstance(columns, Sized) and not len(columns)
    listed = () if is_empty else checks.sequence("point_columns", columns)
    return tuple(_COUNT("a column in point_columns", column) for column in listed)


@attrs.frozen
class Plan(Stored):
    """Everything that a run needs but the problem and the seed.

    Args:
        design: Its column j is sampled at the resolutions `h_inverse * refiners`.
        samples: How many of each column.
        h_inverse: The resolution of the refiner 1.
        epsilon: What a result is judged against, if anything.
        bias: The size of the bias, where a planner has estimated it.
        reliable: False if the variance could not be measured. No run then counts as converged.
        warnings: What the planner found. Every result repeats them.
        complexity: The rule that prices the plan. A run replaces it with its problem's.
        points: Those that the samples were counted for, and that a run uses by default.
        point_columns: Under "auto", the columns on Sobol points, counted from 0. Others are random.
        prepared_by: The estimator, if it samples a problem of its own in place of the user's.
        checked_resolution: The finest resolution that the design was tested against, if any.
        finest_seen, rarest_met: The finest resolution sampled at all, and the chance of the
            rarest event that 19 runs of 20 would have met. A scan's clock may move them.
        measure: What is estimated. The design and the bias are then those of its transform.
        anchor: Where the measure's pilot placed that transform.
        relative: The share of the value that a result is judged against, in place of `epsilon`.
        outputs: The names of the outputs, if the problem gives any.
        norm: "each" if every output must meet `epsilon`, or "rms" if the root mean square of
            their errors must.
        resolutions: The problem's list, if it has one; or else those whose costs were measured.
            The refiners are its numbers, scaled to whole ones, or its names' places from 1.
        costs: Where they were measured, the seconds of one sample at each of the `resolutions`.
        revision, problem, versions: What made the plan, if a planner or a run did.
    """

    design: Design = attrs.field(converter=_as_design)
    samples: tuple[int, ...] = attrs.field(converter=_as_samples)
    h_inverse: int = checked_field(_POSITIVE, default=1)
    epsilon: PerOutput | None = attrs.field(default=None, converter=as_epsilon, kw_only=True)
    bias: PerOutput | None = attrs.field(default=None, converter=_as_bias, kw_only=True)
    reliable: bool = attrs.field(default=True, kw_only=True)
    warnings: tuple[str, ...] = attrs.field(default=(), kw_only=True)
    complexity: Complexity = attrs.field(default="sum", converter=as_complexity, kw_only=True)
    points: str = attrs.field(default=RANDOM, kw_only=True)
    point_columns: tuple[int, ...] = attrs.field(default=(), converter=_as_columns, kw_only=True)
    prepared_by: str | Estimator | None = attrs.field(default=None, kw_only=True)
    checked_resolution: float | None = checked_field(_as_label, default=None, kw_only=True)
    finest_seen: float | None = checked_field(_as_label, default=None, kw_only=True, eq=False)
    rarest_met: float | None = checks.number_field(above=0, default=None, kw_only=True, eq=False)
    measure: Any = attrs.field(default=MEAN, kw_only=True)
    anchor: Any = attrs.field(default=None, kw_only=True, hash=False, repr=False)
    relative: PerOutput | None = attrs.field(default=None, converter=as_relative, kw_only=True)
    outputs: tuple[str, ...] = attrs.field(default=(), converter=_as_names, kw_only=True)
    norm: str = checked_field(as_norm, default=EACH, kw_only=True)
    resolutions: Labels = attrs.field(default=(), converter=_as_labels, kw_only=True)
    costs: Any = attrs.field(default=None, converter=_as_costs, kw_only=True, eq=False)
    revision: int | None = checked_field(_COUNT, default=None, kw_only=True)
    problem: Mapping[str, Any] | None = attrs.field(
        default=None, kw_only=True, eq=False, repr=False
    )
    versions: Mapping[str, str] = attrs.field(
        factory=saved_files.versions, kw_only=True, eq=False, repr=False
    )

    format, format_version = PLAN.name, PLAN.version
    _kind = PLAN

    def __attrs_post_init__(self) -> None:
        columns = columns_in(self)
        if len(self.samples) != len(columns):
            raise MlrrError(
                f"samples is {show(list(self.samples))}, but the design has {len(columns)} "
                "columns; give one sample size for each column."
            )
        for index, (column, count) in enumerate(zip(columns, self.samples, strict=True), start=1):
            if column.resolutions and count == 0:
                raise MlrrError(
                    f"Column {index} has 0 samples, and leaving it out would bias the estimate; "
                    "give it at least 2."
                )

    @property
    def depth(self) -> int:
        """The number of refiners, R."""
        return self.design.depth

    @property
    def root(self) -> int | None:
        """The ratio M of the refiners, or None unless they are geometric."""
        return self.design.root

    @property
    def refiners(self) -> tuple[int, ...]:
        """The design's refiners."""
        return self.design.refiners

    @property
    def matrix(self) -> Matrix:
        """The design matrix, by rows."""
        return self.design.matrix

    @property
    def cost(self) -> float:
        """What a run of this plan takes, in the units of its problem's costs."""
        return sum(n * cost for n, cost in zip(self.samples, unit_costs(self), strict=True))

    def to_dict(self) -> dict[str, Any]:
        by, rule = self.prepared_by, self.complexity
        table = PLAN.header | {key: getattr(self, key) for key in _DERIVED + _AS_SAVED + _CONVERTED}
        table["prepared_by"] = show(by) if isinstance(by, Estimator) else by
        table["measure"] = label_of(self.measure)
        table["complexity"] = rule if isinstance(rule, str) else unit_costs(self)
        exact = {"anchor": tagged(self.anchor), "problem": tagged(self.problem)}
        return {key: plain(value) for key, value in table.items()} | exact

    def __str__(self) -> str:
        return with_warnings(table_of_plan(self), self.warnings)

    @staticmethod
    def _from_table(table: Json) -> "Plan":
        table = untagged(PLAN.migrated(table))
        table |= {key: whole(table[key]) for key in ("refiners", "h_inverse", "samples")}
        design, rule = Design(table["matrix"], table["refiners"]), table["complexity"]
        if not isinstance(rule, str):  # a function is saved as its value on each column
            columns = design.columns(_POSITIVE("h_inverse", table["h_inverse"]))
            rule = _KnownCosts(tuple(zip((c.resolutions for c in columns), rule, strict=True)))
        return Plan(
            design,
            complexity=rule,
            reliable=checks.flag("reliable", table["reliable"]),
            warnings=tuple(map(str, table["warnings"])),
            problem=None if table["problem"] is None else dict(table["problem"]),
            versions=dict(table["versions"]),
            **{key: table[key] for key in _AS_SAVED},
        )


def label_of(measure: object) -> str:
    """A measure's text; or for an object, its class and its values, without its address."""
    if isinstance(measure, str):
        return measure
    values = getattr(measure, "__dict__", {})
    return (
        repr(measure) if attrs.has(type(measure)) else f"{type(measure).__name__}({show(values)})"
    )


@attrs.frozen
class _KnownCosts:
    costs: tuple[tuple[tuple[int, ...], float], ...]

    def __call__(self, resolutions: tuple[int, ...]) -> float:
        return dict(self.costs)[resolutions]


def columns_in(plan: Plan) -> tuple[Column, ...]:
    return plan.design.columns(plan.h_inverse)


def labels_in(plan: Plan, keys: Iterable[int] | None = None) -> Labels:
    """Some resolutions of a plan as its user knows them; by default those of its rows."""
    own = (plan.h_inverse * n for n in plan.refiners) if keys is None else keys
    return labels_of(plan.resolutions, own)


def unit_costs(plan: Plan) -> list[float]:
    return [unit_cost(plan.complexity, column.resolutions) for column in columns_in(plan)]


def without_bias(plan: Plan, warning: str, reliable: bool) -> Plan:
    warnings = *plan.warnings, warning
    unknown: dict[str, Any] = dict.fromkeys(["checked_resolution", "finest_seen", "rarest_met"])
    return attrs.evolve(plan, bias=None, reliable=reliable, warnings=warnings, **unknown)


def drop_bias_if_too_coarse(problem: Problem, plan: Plan) -> Plan:
    finest = plan.h_inverse * plan.refiners[-1]
    is_own = plan.prepared_by is not None or problem.resolutions  # a list's may not be its keys
    if plan.bias is None or is_own or finest >= problem.coarsest:
        return plan
    warning = (
        f"The plan ends at resolution {finest:,}, and the problem's bias can be estimated only "
        f"from coarsest = {problem.coarsest:,} on; make a new plan."
    )
    return without_bias(plan, warning, False)
