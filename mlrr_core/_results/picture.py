"""The picture of a result: its design, and where the samples, the cost and the error lie."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mlrr_core._results.plan import Plan
from mlrr_core._util import figures
from mlrr_core._util.typeset import to_precision

_LABELLED = 7  # the most columns whose entries can be read
_MAX_OUTPUTS = 16  # those with the largest share of bias are shown, if there are more


def picture_of(result: Any) -> figures.Figure:
    figure, axes = figures.panels(2, 2)
    draw_result(result, axes)
    return figure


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
    if isinstance(result.value, tuple):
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
    axes.set_yticks(range(plan.depth), [f"{plan.h_inverse * n:,}" for n in plan.refiners])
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
    shown = np.sort(np.argsort(-biases, kind="stable")[:_MAX_OUTPUTS])
    places = np.arange(len(shown))
    axes.barh(places, 100 - biases[shown], label="variance")
    axes.barh(places, biases[shown], left=100 - biases[shown], label="bias")
    labels = [f"{names[o]}: {to_precision(result.value[o], result.rmse[o])}" for o in shown]
    axes.set_yticks(places, labels, parse_math=False)
    axes.set(title="Share of the squared error (%)", ylim=(len(shown) - 0.4, -0.6), xlim=(0, 100))
    figures.legend(axes, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.1))
