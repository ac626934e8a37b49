"""A plan as a table, and the lines that a result's table shares with it."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mlrr_core._problem.cost import unit_cost
from mlrr_core._problem.problem import MEAN
from mlrr_core._problem.resolutions import labels_of
from mlrr_core._sampling.jobs import MANY_OUTPUTS
from mlrr_core._util.typeset import as_pairs, as_text

_MAX_COLUMNS = 6  # of a design matrix: more do not fit in 80 characters


def table_of_plan(plan: Any) -> str:
    summary = {
        **measure_line(plan),
        **({} if plan.epsilon is None else dict([goal_line(plan)])),
        **({} if plan.bias is None else {"bias": f"{_figures(plan.bias, 3)} (estimated)"}),
        **design_lines(plan),
        **check_lines(plan),
        **cost_line(plan),
        "refiners": _listed(plan.refiners),
        "samples": f"{sum(plan.samples):,}",
        "cost": f"{plan.cost:.3g}",
    }
    matrix = matrix_table(plan)
    levels = zip(plan.design.columns(plan.h_inverse), plan.samples, strict=True)
    rows = (
        [
            str(index),
            abridged(labels_of(plan.resolutions, column.resolutions)),
            *([] if matrix else [", ".join(f"{entry:.5g}" for entry in column.coefficients)]),
            f"{count:,}",
            f"{count * unit_cost(plan.complexity, column.resolutions):.3g}",
        ]
        for index, (column, count) in enumerate(levels, start=1)
    )
    headers = ("level", "resolutions", *["coefficients"] * (not matrix), "samples", "cost")
    return "\n\n".join([as_pairs(summary), *matrix, grid(headers, rows)])


def design_lines(plan: Any) -> dict[str, str]:
    return {
        "design": _shape(plan),
        "resolutions": _listed(_labels(plan)),
        "weights": ", ".join(f"{_tidy(weight):.4g}" for weight in plan.design.weights),
    }


def _tidy(weight: float) -> float:
    """Without the rounding that a row's sum leaves in place of 0."""
    return round(weight, 12) + 0.0


def matrix_table(plan: Any) -> list[str]:
    """The design matrix, if it is small and says more than the weights."""
    if not 1 < len(plan.samples) <= _MAX_COLUMNS or plan.depth > 2 * _MAX_COLUMNS:
        return []
    rows = (
        [str(label), *(f"{entry:.4g}" if entry else "." for entry in row)]
        for label, row in zip(_labels(plan), plan.matrix, strict=True)
    )
    return [grid(["resolution", *(f"level {j + 1}" for j in range(len(plan.samples)))], rows)]


def measure_line(plan: Any) -> dict[str, str]:
    return {} if plan.measure == MEAN else {"measure": str(plan.measure)}


def goal_line(plan: Any) -> tuple[str, str]:
    norm = " (rms)" * (plan.norm == "rms")
    if plan.relative is not None:
        return "relative", _figures(plan.relative, 4) + norm
    return "epsilon", _figures(plan.epsilon or 0.0, 4) + norm


def check_lines(plan: Any) -> dict[str, str]:
    lines, resolution = {}, plan.checked_resolution
    if resolution is not None:
        lines["checked"] = f"against resolution {resolution:,}"
    if plan.rarest_met:
        reach = f"up to resolution {plan.finest_seen:,}, and " if plan.finest_seen else ""
        lines["looked"] = f"{reach}for events of 1 in {int(float(f'{1 / plan.rarest_met:.2g}')):,}"
    return lines


def cost_line(plan: Any) -> dict[str, str]:
    pairs = zip(plan.resolutions, plan.costs or (), strict=False)
    each = ", ".join(f"{label}: {seconds:.2g}" for label, seconds in pairs)
    return {"measured": f"seconds a sample at {each}"} if each else {}


def _shape(plan: Any) -> str:
    if "resolutions" in (plan.problem or ()):
        return f"{plan.depth} of the {len(plan.resolutions)} resolutions listed"
    root = f", root M = {plan.root}" if plan.root else ""
    return f"depth R = {plan.depth}{root}, h = h_max / {plan.h_inverse}"


def _figures(figure: float | tuple[float, ...], digits: int) -> str:
    if np.size(figure) > MANY_OUTPUTS:
        return f"{np.min(figure):.{digits}g} to {np.max(figure):.{digits}g}"
    return ", ".join(f"{x:.{digits}g}" for x in np.atleast_1d(figure))


def named(label: Any) -> str:
    return label if isinstance(label, str) else f"{label:,}"


def _listed(numbers: Iterable[Any]) -> str:
    return ", ".join(map(str, numbers)) or "-"


def abridged(resolutions: Sequence[Any]) -> str:
    """A long list keeps its ends: the summary has them all."""
    if len(text := _listed(resolutions)) <= 18 or len(resolutions) < 3:
        return text
    return f"{resolutions[0]}, ..., {resolutions[-1]}"


def grid(headers: Iterable[str], rows: Iterable[Sequence[str]]) -> str:
    return as_text([[*headers], *rows], ruled=True)


def _labels(plan: Any) -> Sequence[Any]:
    return labels_of(plan.resolutions, (plan.h_inverse * n for n in plan.refiners))
