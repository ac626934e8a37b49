"""Results, plans and diagnoses as tables."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from rich import box
from rich.console import Group, RenderableType
from rich.table import Table

from mlrr_core._diagnostics.diagnose import Diagnosis
from mlrr_core._problem.problem import MEAN
from mlrr_core._results.plan import Plan, columns_in, unit_costs
from mlrr_core._results.result import Result
from mlrr_core._util.typeset import to_precision


def of_result(result: Result) -> RenderableType:
    figures = result.value, result.interval, result.rmse, result.std_error, result.bias
    outputs = list(zip(*figures, strict=True)) if isinstance(result.value, tuple) else [figures]
    cells = [
        (
            to_precision(value, rmse),
            " to ".join(to_precision(end, rmse) for end in interval),
            f"{rmse:.3g}",
            f"{std_error:.3g}",
            f"{bias:.3g} ({result.bias_source})",
        )
        for value, interval, rmse, std_error, bias in outputs
    ]
    names = ("value", "95% interval", "RMSE", "standard error", "bias")
    summary = _measure(result.plan)
    summary |= {name: " | ".join(row) for name, *row in zip(names, *cells, strict=True)}
    if result.plan.epsilon is not None:
        verdict = "reached" if result.converged else "NOT reached"
        summary["RMSE"] += f" ({' '.join(_goal(result.plan))}: {verdict})"
    summary |= {
        "design": _shape(result.plan),
        **_checked(result.plan),
        "cost": f"{result.cost:.3g} in {result.seconds:.2f} s",
        "seed": str(result.seed),
    }
    levels = (
        [
            str(index),
            _listed(level.resolutions),
            f"{level.samples:,}",
            _figures(level.mean, 6),
            *(_figures(figure, 3) for figure in (level.variance, level.std_error, level.cost)),
        ]
        for index, level in enumerate(result.levels, start=1)
    )
    headers = ("level", "resolutions", "samples", "mean", "variance", "std error", "cost")
    return Group(_pairs(summary), "", _grid(headers, levels))


def of_plan(plan: Plan) -> RenderableType:
    summary = {
        **_measure(plan),
        **({} if plan.epsilon is None else dict([_goal(plan)])),
        **({} if plan.bias is None else {"bias": f"{_figures(plan.bias, 3)} (estimated)"}),
        "design": _shape(plan),
        **_checked(plan),
        "refiners": _listed(plan.refiners),
        "samples": f"{sum(plan.samples):,}",
        "cost": f"{plan.cost:.3g}",
    }
    levels = zip(columns_in(plan), plan.samples, unit_costs(plan), strict=True)
    rows = (
        [
            str(index),
            _listed(column.resolutions),
            ", ".join(f"{entry:.5g}" for entry in column.coefficients),
            f"{count:,}",
            f"{count * cost:.3g}",
        ]
        for index, (column, count, cost) in enumerate(levels, start=1)
    )
    headers = ("level", "resolutions", "coefficients", "samples", "cost")
    return Group(_pairs(summary), "", _grid(headers, rows))


def of_diagnosis(diagnosis: Diagnosis) -> RenderableType:
    headers = ["resolution", "correction", "variance", "kurtosis", "mean of Y", "variance of Y"]
    keys = "resolution", "mean", "variance", "kurtosis", "fine_mean", "fine_variance", "cost"
    formats = dict(zip(keys, ("d", ".3e", ".3e", ".1f", ".6g", ".4g", "g"), strict=True))
    statistics = (
        [format(getattr(level, key), form) for key, form in formats.items()]
        + ["-" if level.check is None else f"{level.check:.1f}"]
        for level in diagnosis.levels
    )
    parts: list[RenderableType] = [_grid([*headers, "cost", "check"], statistics), ""]
    if orders := len(diagnosis.levels[-1].bias):
        left = (
            [str(level.resolution)]
            + [f"{b:.1e} +/- {e:.0e}" for b, e in zip(level.bias, level.bias_error, strict=True)]
            for level in diagnosis.levels
        )
        parts += ["Bias left, by the number of orders cancelled", ""]
        parts += [_grid(["resolution", *map(str, range(orders))], left), ""]
    rates = {"alpha": diagnosis.alpha, "beta": diagnosis.beta, "gamma": diagnosis.gamma}
    summary = {name: "-" if rate is None else f"{rate:.2f}" for name, rate in rates.items()}
    summary["bias terms"] = ", ".join(diagnosis.bias_terms) or "-"
    summary["checks"] = "passed" if diagnosis.passed else "FAILED"
    summary["samples"] = f"{diagnosis.samples:,} a level, seed {diagnosis.seed}"
    advice = (textwrap.fill(line, 80) for line in diagnosis.advice)
    return Group(*parts, _pairs(summary), "", *advice)


def of_plugins(owners: Mapping[str, Mapping[str, str]]) -> RenderableType:
    rows = (
        [kind if index == 0 else "", name, plugin]
        for kind, names in owners.items()
        for index, (name, plugin) in enumerate(names.items())
    )
    table = _grid(("kind", "name", "plugin"), rows)
    for column in table.columns:
        column.justify = "left"
    return table


def _measure(plan: Plan) -> dict[str, str]:
    return {} if plan.measure == MEAN else {"measure": str(plan.measure)}


def _goal(plan: Plan) -> tuple[str, str]:
    if plan.relative is not None:
        return "relative", _figures(plan.relative, 4)
    return "epsilon", _figures(plan.epsilon or 0.0, 4)


def _checked(plan: Plan) -> dict[str, str]:
    resolution = plan.checked_resolution
    return {} if resolution is None else {"checked": f"against resolution {resolution:,}"}


def _shape(plan: Plan) -> str:
    root = f", root M = {plan.root}" if plan.root else ""
    return f"depth R = {plan.depth}{root}, h = h_max / {plan.h_inverse}"


def _figures(figure: float | tuple[float, ...], digits: int) -> str:
    return " | ".join(f"{x:.{digits}g}" for x in np.atleast_1d(figure))


def _listed(numbers: Iterable[int]) -> str:
    return ", ".join(map(str, numbers)) or "-"


def _pairs(pairs: Mapping[str, str]) -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold")
    for pair in pairs.items():
        table.add_row(*pair)
    return table


def _grid(headers: Iterable[str], rows: Iterable[Sequence[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for header in headers:
        table.add_column(header, justify="right")
    for row in rows:
        table.add_row(*row)
    return table
