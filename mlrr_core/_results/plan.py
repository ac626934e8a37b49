"""A plan: a design, its first step and its sample sizes."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from mlrr_core import checks
from mlrr_core._design.design import Column, Design, Matrix, columns_of
from mlrr_core._design.estimators import Estimator
from mlrr_core._problem.cost import Complexity, as_complexity, unit_cost
from mlrr_core._results.per_output import PerOutput, as_epsilon, as_per_output
from mlrr_core._sampling.points import RANDOM
from mlrr_core._util import saved_files
from mlrr_core._util.errors import MlrrError, show
from mlrr_core._util.html import html_table


def _as_design(design: Design) -> Design:
    if not isinstance(design, Design):
        raise MlrrError(f"design is {show(design)}; give a Design(matrix, refiners).")
    return design


def _as_samples(samples: Iterable[int]) -> tuple[int, ...]:
    counts = checks.sequence("samples", samples)
    return tuple(checks.integer("a sample size", count, at_least=0) for count in counts)


def _as_h_inverse(h_inverse: int) -> int:
    return checks.integer("h_inverse", h_inverse, at_least=1)


def _as_bias(bias: float | Iterable[float] | None) -> PerOutput | None:
    return as_per_output("bias", bias, at_least=0)


def _count_field(name: str) -> Any:
    def convert(value: int | None) -> int | None:
        return None if value is None else checks.integer(name, value, at_least=0)

    return attrs.field(default=None, converter=convert, kw_only=True)


@attrs.frozen
class Plan:
    """Everything that a run needs but the problem and the seed.

    Column j of the design is sampled `samples[j]` times, at the resolutions
    `h_inverse * refiners`. A result is judged against `epsilon`, if there is one.
    `complexity` prices the plan; a run replaces it with its problem's rule. `bias` is the
    size of the bias where a pilot has estimated it, and `warnings` are what that pilot found.
    If it could not measure the variance, `reliable` is false and no run counts as converged.
    `checked_resolution` is the finest resolution that the design was tested against, if any.
    `points` are those that its samples were counted for, and that a run uses unless told otherwise.
    `prepared_by` is the estimator, if it samples a problem of its own in place of the user's.
    `problem`, its `revision` and `versions` say what made the plan, if a planner or a run did.
    """

    design: Design = attrs.field(converter=_as_design)
    samples: tuple[int, ...] = attrs.field(converter=_as_samples)
    h_inverse: int = attrs.field(default=1, converter=_as_h_inverse)
    epsilon: PerOutput | None = attrs.field(default=None, converter=as_epsilon, kw_only=True)
    bias: PerOutput | None = attrs.field(default=None, converter=_as_bias, kw_only=True)
    reliable: bool = attrs.field(default=True, kw_only=True)
    warnings: tuple[str, ...] = attrs.field(default=(), kw_only=True)
    complexity: Complexity = attrs.field(default="sum", converter=as_complexity, kw_only=True)
    points: str = attrs.field(default=RANDOM, kw_only=True)
    prepared_by: str | Estimator | None = attrs.field(default=None, kw_only=True)
    checked_resolution: int | None = _count_field("checked_resolution")
    revision: int | None = _count_field("revision")
    problem: Mapping[str, Any] | None = attrs.field(
        default=None, kw_only=True, eq=False, repr=False
    )
    versions: Mapping[str, str] = attrs.field(
        factory=saved_files.versions, kw_only=True, eq=False, repr=False
    )

    format = "mlrr-plan"
    format_version = saved_files.FORMAT_VERSION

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
        return self.design.depth

    @property
    def root(self) -> int | None:
        return self.design.root

    @property
    def refiners(self) -> tuple[int, ...]:
        return self.design.refiners

    @property
    def matrix(self) -> Matrix:
        return self.design.matrix

    @property
    def cost(self) -> float:
        """Time steps or inner samples that a run of this plan takes."""
        return sum(n * cost for n, cost in zip(self.samples, unit_costs(self), strict=True))

    def to_dict(self) -> dict[str, Any]:
        by = self.prepared_by
        return {
            "format": self.format,
            "format_version": self.format_version,
            "epsilon": _listed(self.epsilon),
            "depth": self.depth,
            "root": self.root,
            "refiners": list(self.refiners),
            "h_inverse": self.h_inverse,
            "matrix": [list(row) for row in self.matrix],
            "samples": list(self.samples),
            "cost": self.cost,
            "bias": _listed(self.bias),
            "reliable": self.reliable,
            "checked_resolution": self.checked_resolution,
            "warnings": list(self.warnings),
            "points": self.points,
            "prepared_by": show(by) if isinstance(by, Estimator) else by,
            "complexity": self.complexity if isinstance(self.complexity, str) else unit_costs(self),
            "problem": self.problem,
            "revision": self.revision,
            "versions": self.versions,
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `to_dict()` as JSON."""
        saved_files.save(path, self.to_dict())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Plan":
        """From a file that `save` or `mlrr plan --json` wrote."""
        return saved_files.load(path, cls.format, plan_from)

    def _repr_html_(self) -> str:
        return html_table([self.to_dict()])


def plan_from(table: Mapping[str, Any]) -> Plan:
    if table["format_version"] == 1:  # nothing was checked, and no sampler had been revised
        revision = None if table["problem"] is None else 0
        table = {"checked_resolution": None, "revision": revision, **table}
    design, rule = Design(table["matrix"], table["refiners"]), table["complexity"]
    if not isinstance(rule, str):  # a function is saved as its value on each column
        columns = columns_of(design, _as_h_inverse(table["h_inverse"]))
        rule = _KnownCosts(tuple(zip((c.resolutions for c in columns), rule, strict=True)))
    keys = "samples", "h_inverse", "epsilon", "bias", "prepared_by", "points"
    more = "checked_resolution", "revision"
    return Plan(
        design,
        complexity=rule,
        reliable=checks.flag("reliable", table["reliable"]),
        warnings=tuple(map(str, table["warnings"])),
        problem=None if table["problem"] is None else dict(table["problem"]),
        versions=dict(table["versions"]),
        **{key: table[key] for key in (*keys, *more)},
    )


@attrs.frozen
class _KnownCosts:
    costs: tuple[tuple[tuple[int, ...], float], ...]

    def __call__(self, resolutions: tuple[int, ...]) -> float:
        return dict(self.costs)[resolutions]


def _listed(value: PerOutput | None) -> list[float] | float | None:
    return list(value) if isinstance(value, tuple) else value


def columns_in(plan: Plan) -> tuple[Column, ...]:
    return columns_of(plan.design, plan.h_inverse)


def unit_costs(plan: Plan) -> list[float]:
    return [unit_cost(plan.complexity, column.resolutions) for column in columns_in(plan)]
