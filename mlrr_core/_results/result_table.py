"""A result as a table."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mlrr_core._results.accuracy import in_norm
from mlrr_core._results.plan import RMS, labels_in
from mlrr_core._results.plan_table import (
    abridged,
    check_lines,
    cost_line,
    design_lines,
    goal_line,
    grid,
    matrix_table,
    measure_line,
    named,
)
from mlrr_core._sampling.jobs import MANY_OUTPUTS
from mlrr_core._util.typeset import as_pairs, to_precision

_SHOWN_OUTPUTS = 11  # of a field, evenly spaced
_WORTH_TELLING = 1.05  # a smaller ratio rounds to 1


def table_of_result(result: Any) -> str:
    plan, is_vector = result.plan, isinstance(result.value, tuple)
    summary = measure_line(plan) | ({} if is_vector else _estimate(result))
    if plan.epsilon is not None:
        verdict = "reached" if result.converged else "NOT reached"
        goal = f"{' '.join(goal_line(plan))}: {verdict}"
        summary |= {"goal": goal} if is_vector else {"RMSE": f"{summary['RMSE']} ({goal})"}
    summary |= _of_field(result) | {"bias": result.bias_source} if is_vector else {}
    summary |= design_lines(plan) | check_lines(plan) | cost_line(plan)
    summary |= {"failures": f"{result.failures:,} inputs, left out"} if result.failures else {}
    summary["cost"] = (
        f"{result.cost:.3g}{' s of solving,' * bool(plan.costs)} in {result.seconds:.2f} s"
    )
    if result.budget is not None:
        summary["budget"] = f"--budget {result.budget:.15g} --seed {result.seed} repeats this run"
    summary |= _saving(result) | {"seed": str(result.seed)}
    summary |= {"note": " ".join(result.notes)} if result.notes else {}
    outputs = [_outputs(result)] if is_vector else []
    return "\n\n".join([*outputs, as_pairs(summary), *matrix_table(plan), _levels(result)])


def _estimate(result: Any) -> dict[str, str]:
    return {
        "value": to_precision(result.value, result.rmse),
        "95% interval": _interval(result.interval, result.rmse),
        "RMSE": f"{result.rmse:.3g}",
        "standard error": f"{result.std_error:.3g}",
        "bias": f"{result.bias:.3g} ({result.bias_source})",
    }


def _of_field(result: Any) -> dict[str, str]:
    count, worst = len(result.value), int(np.argmax(result.rmse))
    if count <= MANY_OUTPUTS and result.plan.norm != RMS:
        return {}
    name = result.outputs[worst] if result.outputs else worst + 1
    errors = f"{in_norm(result.rmse, RMS)[0]:.3g} in the mean square, and {result.rmse[worst]:.3g}"
    shown = {"outputs": f"{count:,}; --json has them all"} if count > MANY_OUTPUTS else {}
    return {"RMSE": f"{errors} at most (output {name})"} | shown


def _interval(ends: Sequence[float], rmse: float) -> str:
    return " to ".join(to_precision(end, rmse) for end in ends)


def _outputs(result: Any) -> str:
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
    return grid(headers, rows)


def _levels(result: Any) -> str:
    """With several outputs, only what they share: JSON has the rest."""
    is_single = not isinstance(result.levels[0].mean, tuple)
    rows = (
        [
            str(index),
            abridged(level.resolutions),
            f"{level.samples:,}",
            *([f"{level.mean:.6g}"] if is_single else ()),
            *(f"{x:.3g}" for x in ((level.variance, level.std_error) if is_single else ())),
            f"{level.cost:.3g}",
        ]
        for index, level in enumerate(result.levels, start=1)
    )
    own = ["mean", "variance", "std error"] * is_single
    return grid(["level", "resolutions", "samples", *own, "cost"], rows)


def _saving(result: Any) -> dict[str, str]:
    resolution, cost = result._plain
    if not 0 < (ratio := cost / result.cost) < math.inf:
        return {}
    times = f"{float(f'{ratio:.2g}'):,g} times as much" if ratio >= _WORTH_TELLING else "no more"
    (label,) = labels_in(result.plan, [resolution])
    return {"saving": f"plain Monte Carlo (resolution {named(label)}) costs {times}"}
