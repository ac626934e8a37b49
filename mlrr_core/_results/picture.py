"""The picture of a result: its design, and where the samples, the cost and the error lie."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from mlrr_core._results.plan import Plan, label_of, labels_in
from mlrr_core._results.plan_table import named
from mlrr_core._util import figures
from mlrr_core._util.typeset import printable, to_precision

_LABELLED = 7  # the most columns whose entries can be read
_MAX_OUTPUTS = 16  # can be named; more are drawn as a field


def picture_of(result: Any) -> figures.Figure:
    if np.size(result.value) <= _MAX_OUTPUTS:
        figure, axes = figures.panels(2, 2)
        draw_result(result, axes)
        return figure
    return picture_under(result, partial(_draw_field, result))


def picture_under(result: Any, draw: Callable[[Any], None]) -> figures.Figure:
    """The picture of the levels, below a wide one that `draw(axes)` makes."""
    figure = figures.blank(3.4, 2)
    axes = figure.subplot_mosaic("AA;BC;DE", height_ratios=(1.4, 1, 1))
    draw(axes["A"])
    draw_result(result, [axes[name] for name in "BCDE"])
    return figure


def _draw_field(result: Any, axes: Any) -> None:
    places, (low, high) = np.arange(1, len(result.value) + 1), np.array(result.interval).T
    axes.fill_between(places, low, high, color="C1", alpha=0.45, linewidth=0, label="95% band")
    axes.plot(places, result.value, color="C0", linewidth=0.8, label=label_of(result.measure))
    axes.set(title="The field", xlabel="output")
    figures.legend(axes)


def draw_result(result: Any, axes: Sequence[Any]) -> None:
    """Draw a `Result` on four axes of one figure."""
    design, samples, costs, errors = axes
    places = np.arange(1, len(result.levels) + 1)
    _draw_design(design, result.plan)
    samples.bar(places, [level.samples for level in result.levels], log=True)
    samples.set(title="Samples", xlabel="level", xticks=places, ylim=(1, None))
    spent = [100 * level.cost / result.cost for level in result.levels]
    _bars(costs, spent, max(100 - sum(spent), 0), "other")
    costs.set(title="Share of the cost (%)")
    if np.size(result.value) > _MAX_OUTPUTS:
        places = np.arange(1, len(result.value) + 1)
        errors.plot(places, result.rmse, linewidth=0.8, label="RMSE")
        errors.plot(places, result.bias, linewidth=0.8, label="bias")
        errors.set(title="Errors", xlabel="output")
        figures.legend(errors)
    elif isinstance(result.value, tuple):
        _draw_outputs(errors, result)
    else:
        _bars(errors, [np.max(level.std_error) for level in result.levels], result.bias, "bias")
        errors.set(title="Standard errors, and the bias")
        value = to_precision(result.value, result.rmse)
        errors.figure.suptitle(f"{value}, with an RMSE of {result.rmse:.2g}", fontsize=11)


def _draw_design(axes: Any, plan: Plan) -> None:
    matrix = np.array(plan.matrix)
    size = np.abs(matrix).max()
    axes.imshow(matrix, cmap="RdBu", vmin=-2 * size, vmax=2 * size, aspect="auto")
    axes.set_xticks(range(matrix.shape[1]), map(str, range(1, matrix.shape[1] + 1)))
    labels = [printable(named(label)) for label in labels_in(plan)]
    axes.set_yticks(range(plan.depth), labels, parse_math=False)
    axes.set(title="Design matrix", xlabel="level", ylabel="resolution")
    for row, column in np.argwhere(matrix) if matrix.shape[1] <= _LABELLED else ():
        text = f"{matrix[row, column]:.3g}".replace("-", "\N{MINUS SIGN}")
        axes.text(column, row, text, ha="center", va="center", fontsize=7)


def _bars(axes: Any, heights: Sequence[float], last: float, name: str) -> None:
    names = [*map(str, range(1, len(heights) + 1)), name]
    axes.bar(names, np.nan_to_num([*heights, last], posinf=0), color=["C0"] * len(heights) + ["C1"])
    axes.set(xlabel="level")


def _draw_outputs(axes: Any, result: Any) -> None:
    """The outputs have different units, so each is shown as shares of its own squared error."""
    names = result.outputs or [f"output {index + 1}" for index in range(len(result.value))]
    with np.errstate(invalid="ignore"):
        biases = np.nan_to_num(100 * (np.array(result.bias) / result.rmse) ** 2)
    places = np.arange(len(names))
    axes.barh(places, 100 - biases, label="variance")
    axes.barh(places, biases, left=100 - biases, label="bias")
    labels = [f"{names[o]}: {to_precision(result.value[o], result.rmse[o])}" for o in places]
    axes.set_yticks(places, labels, parse_math=False)
    axes.set(title="Share of the squared error (%)", ylim=(len(names) - 0.4, -0.6), xlim=(0, 100))
    figures.legend(axes, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.1))
