"""Results, plans and diagnoses as tables."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from rich import box
from rich.console import Group, RenderableType
from rich.table import Table

from mlrr_core._diagnostics.diagnose import Diagnosis
from mlrr_core._problem.problem import MEAN
from mlrr_core._results.accuracy import in_norm
from mlrr_core._results.plan import RMS, Plan, columns_in, labels_in, unit_costs
from mlrr_core._results.result import Result
from mlrr_core._sampling.jobs import MANY_OUTPUTS
from mlrr_core._util.typeset import to_precision

WIDTH = 80

_NAME_WIDTH = 21
_MAX_COLUMNS = 6  # of a design matrix: more do not fit in 80 characters
_SHOWN_OUTPUTS = 11  # of a field, evenly spaced
_WORTH_TELLING = 1.05  # a smaller ratio rounds to 1


def of_result(result: Result) -> RenderableType:
    plan, is_vector = result.plan, isinstance(result.value, tuple)
    summary = _measure(plan) | ({} if is_vector else _estimate(result))
    if plan.epsilon is not None:
        verdict = "reached" if result.converged else "NOT reached"
        goal = f"{' '.join(_goal(plan))}: {verdict}"
        summary |= {"goal": goal} if is_vector else {"RMSE": f"{summary['RMSE']} ({goal})"}
    summary |= _of_field(result) | {"bias": result.bias_source} if is_vector else {}
    summary |= _design(plan) | _checked(plan) | _measured(plan)
    summary |= {"failures": f"{result.failures:,} inputs, left out"} if result.failures else {}
    summary["cost"] = (
        f"{result.cost:.3g}{' s of solving,' * bool(plan.costs)} in {result.seconds:.2f} s"
    )
    if result.budget is not None:
        summary["budget"] = f"--budget {result.budget:.15g} --seed {result.seed} repeats this run"
    summary |= _saving(result) | {"seed": str(result.seed)}
    summary |= {"note": " ".join(result.notes)} if result.notes else {}
    outputs: list[RenderableType] = [_outputs(result), ""] if is_vector else []
    return Group(*outputs, _pairs(summary), "", *_matrix(plan), _levels(result))


def _estimate(result: Result) -> dict[str, str]:
    return {
        "value": to_precision(result.value, result.rmse),
        "95% interval": _interval(result.interval, result.rmse),
        "RMSE": f"{result.rmse:.3g}",
        "standard error": f"{result.std_error:.3g}",
        "bias": f"{result.bias:.3g} ({result.bias_source})",
    }


def _of_field(result: Result) -> dict[str, str]:
    count, worst = len(result.value), int(np.argmax(result.rmse))
    if count <= MANY_OUTPUTS and result.plan.norm != RMS:
        return {}
    name = result.outputs[worst] if result.outputs else worst + 1
    errors = f"{in_norm(result.rmse, RMS)[0]:.3g} in the mean square, and {result.rmse[worst]:.3g}"
    shown = {"outputs": f"{count:,}; --json has them all"} if count > MANY_OUTPUTS else {}
    return {"RMSE": f"{errors} at most (output {name})"} | shown


def _measured(plan: Plan) -> dict[str, str]:
    pairs = zip(plan.resolutions, plan.costs or (), strict=False)
    each = ", ".join(f"{label}: {seconds:.2g}" for label, seconds in pairs)
    return {"measured": f"seconds a sample at {each}"} if each else {}


def _interval(ends: Sequence[float], rmse: float) -> str:
    return " to ".join(to_precision(end, rmse) for end in ends)


def _outputs(result: Result) -> Table:
    count = len(result.value)
    names = result.outputs or [str(index + 1) for index in range(count)]
    figures = zip(names, result.value, result.interval, result.rmse, result.bias, strict=True)
    rows = [
        [name, to_precision(value, rmse), _interval(ends, rmse), f"{rmse:.2g}", f"{bias:.2g}"]
        for name, value, ends, rmse, bias in figures
    ]
    headers = ["output", "value", "95% interval", "RMSE", "bias"]
    if len(result.rates) == count:
        headers += ["alpha", "beta"]
        for row, rates in zip(rows, result.rates, strict=True):
            row += ("-" if rate is None else f"{rate:.2g}" for rate in rates)
    if count > MANY_OUTPUTS:
        rows = [rows[round(place)] for place in np.linspace(0, count - 1, _SHOWN_OUTPUTS)]
    return _grid(headers, rows)


def _levels(result: Result) -> Table:
    """With several outputs, only what they share: JSON has the rest."""
    is_single = not isinstance(result.levels[0].mean, tuple)
    rows = (
        [
            str(index),
            _abridged(level.resolutions),
            f"{level.samples:,}",
            *([f"{level.mean:.6g}"] if is_single else ()),
            *(f"{x:.3g}" for x in ((level.variance, level.std_error) if is_single else ())),
            f"{level.cost:.3g}",
        ]
        for index, level in enumerate(result.levels, start=1)
    )
    own = ["mean", "variance", "std error"] * is_single
    return _grid(["level", "resolutions", "samples", *own, "cost"], rows)


def _design(plan: Plan) -> dict[str, str]:
    return {
        "design": _shape(plan),
        "resolutions": _listed(labels_in(plan)),
        "weights": ", ".join(f"{_tidy(weight):.4g}" for weight in plan.design.weights),
    }


def _tidy(weight: float) -> float:
    """Without the rounding that a row's sum leaves in place of 0."""
    return round(weight, 12) + 0.0


def _matrix(plan: Plan) -> list[RenderableType]:
    """The design matrix, if it is small and says more than the weights."""
    if not 1 < len(plan.samples) <= _MAX_COLUMNS or plan.depth > 2 * _MAX_COLUMNS:
        return []
    rows = (
        [str(label), *(f"{entry:.4g}" if entry else "." for entry in row)]
        for label, row in zip(labels_in(plan), plan.matrix, strict=True)
    )
    return [_grid(["resolution", *(f"level {j + 1}" for j in range(len(plan.samples)))], rows), ""]


def _saving(result: Result) -> dict[str, str]:
    resolution, cost = result._plain
    if not 0 < (ratio := cost / result.cost) < math.inf:
        return {}
    times = f"{float(f'{ratio:.2g}'):,g} times as much" if ratio >= _WORTH_TELLING else "no more"
    (label,) = labels_in(result.plan, [resolution])
    return {"saving": f"plain Monte Carlo (resolution {_named(label)}) costs {times}"}


def of_plan(plan: Plan) -> RenderableType:
    summary = {
        **_measure(plan),
        **({} if plan.epsilon is None else dict([_goal(plan)])),
        **({} if plan.bias is None else {"bias": f"{_figures(plan.bias, 3)} (estimated)"}),
        **_design(plan),
        **_checked(plan),
        **_measured(plan),
        "refiners": _listed(plan.refiners),
        "samples": f"{sum(plan.samples):,}",
        "cost": f"{plan.cost:.3g}",
    }
    matrix = _matrix(plan)
    levels = zip(columns_in(plan), plan.samples, unit_costs(plan), strict=True)
    rows = (
        [
            str(index),
            _abridged(labels_in(plan, column.resolutions)),
            *([] if matrix else [", ".join(f"{entry:.5g}" for entry in column.coefficients)]),
            f"{count:,}",
            f"{count * cost:.3g}",
        ]
        for index, (column, count, cost) in enumerate(levels, start=1)
    )
    headers = ("level", "resolutions", *["coefficients"] * (not matrix), "samples", "cost")
    return Group(_pairs(summary), "", *matrix, _grid(headers, rows))


def of_diagnosis(diagnosis: Diagnosis) -> RenderableType:
    headers = ["resolution", "correction", "variance", "kurtosis", "mean of Y", "var of Y"]
    keys = "resolution", "mean", "variance", "kurtosis", "fine_mean", "fine_variance", "cost"
    formats = dict(zip(keys, ("", ".3e", ".3e", ".1f", ".6g", ".4g", "g"), strict=True))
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


def of_plugins(meanings: Mapping[str, Mapping[str, str]]) -> str:
    lines = []
    for kind, names in meanings.items():
        lines += [kind]
        for name, meaning in names.items():
            first, later = f"  {name:{_NAME_WIDTH}} ", " " * (_NAME_WIDTH + 3)
            text = textwrap.fill(
                meaning,
                WIDTH,
                initial_indent=first,
                subsequent_indent=later,
                break_on_hyphens=False,
            )
            lines += [text or first]
        lines += [""]
    return "\n".join([*lines, "`mlrr show NAME` gives a part's keys, or a problem's file."])


def _measure(plan: Plan) -> dict[str, str]:
    return {} if plan.measure == MEAN else {"measure": str(plan.measure)}


def _goal(plan: Plan) -> tuple[str, str]:
    norm = " (rms)" * (plan.norm == RMS)
    if plan.relative is not None:
        return "relative", _figures(plan.relative, 4) + norm
    return "epsilon", _figures(plan.epsilon or 0.0, 4) + norm


def _checked(plan: Plan) -> dict[str, str]:
    lines, resolution = {}, plan.checked_resolution
    if resolution is not None:
        lines["checked"] = f"against resolution {resolution:,}"
    if plan.rarest_met:
        reach = f"up to resolution {plan.finest_seen:,}, and " if plan.finest_seen else ""
        lines["looked"] = f"{reach}for events of 1 in {int(float(f'{1 / plan.rarest_met:.2g}')):,}"
    return lines


def _shape(plan: Plan) -> str:
    if "resolutions" in (plan.problem or ()):
        return f"{plan.depth} of the {len(plan.resolutions)} resolutions listed"
    root = f", root M = {plan.root}" if plan.root else ""
    return f"depth R = {plan.depth}{root}, h = h_max / {plan.h_inverse}"


def _figures(figure: float | tuple[float, ...], digits: int) -> str:
    if np.size(figure) > MANY_OUTPUTS:
        return f"{np.min(figure):.{digits}g} to {np.max(figure):.{digits}g}"
    return ", ".join(f"{x:.{digits}g}" for x in np.atleast_1d(figure))


def _named(label: Any) -> str:
    return label if isinstance(label, str) else f"{label:,}"


def _listed(numbers: Iterable[Any]) -> str:
    return ", ".join(map(str, numbers)) or "-"


def _abridged(resolutions: Sequence[Any]) -> str:
    """A long list keeps its ends: the summary has them all."""
    if len(text := _listed(resolutions)) <= 18 or len(resolutions) < 3:
        return text
    return f"{resolutions[0]}, ..., {resolutions[-1]}"


def _pairs(pairs: Mapping[str, str]) -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold")
    width = WIDTH - 2 - max(map(len, pairs))
    for name, text in pairs.items():
        table.add_row(name, textwrap.fill(text, width, break_long_words=False))
    return table


def _grid(headers: Iterable[str], rows: Iterable[Sequence[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for header in headers:
        table.add_column(header, justify="right")
    for row in rows:
        table.add_row(*row)
    return table
