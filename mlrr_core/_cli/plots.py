"""The pictures of a result and of a diagnosis."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from mlrr_core._api import MAX_RUN_COST, estimate
from mlrr_core._diagnostics.diagnose import Diagnosis
from mlrr_core._measures.base import Measure, as_measure
from mlrr_core._measures.pilot import Pilot
from mlrr_core._planners.goal import as_goal
from mlrr_core._problem.problem import Problem
from mlrr_core._results.result import Result
from mlrr_core._sampling.points import RANDOM
from mlrr_core._sampling.run_options import RunOptions
from mlrr_core._util.errors import located
from mlrr_core._util.figures import line, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POOL = "workers", "executor", "scheduler"


def of_result(problem: Problem, settings: Mapping[str, Any], result: Result) -> "Figure":
    """The levels; and above them the measure's own picture, which may draw more samples."""
    measure = as_measure(result.measure, problem)
    figure, (samples, errors, costs) = panels(1, 3)
    if type(measure).draw is not Measure.draw:
        figure.clear()
        figure.set_figheight(2.2 * figure.get_figheight())
        axes = figure.subplot_mosaic("AAA;BCD", height_ratios=(3, 2))
        samples, errors, costs = (axes[name] for name in "BCD")
        _draw_measure(measure, axes["A"], problem, settings, result)
    levels = [level for level in result.levels if level.samples]
    names = [f"{j}\n({level.resolutions[-1]})" for j, level in enumerate(levels, start=1)]
    samples.bar(names, [level.samples for level in levels], log=True)
    samples.set_ylim(bottom=1)
    costs.bar(names, [100 * level.cost / result.cost for level in levels])
    worst = [*(np.max(level.std_error) for level in levels), np.max(result.bias)]
    colours = ["C0"] * len(levels) + ["C1"]
    errors.bar([*names, "bias"], np.nan_to_num(worst, posinf=0), color=colours)
    for axes, title in ((samples, "Samples"), (errors, "Error"), (costs, "Share of the cost (%)")):
        axes.set(title=title, xlabel="level (finest resolution)")
    if np.ndim(result.value) == 0:
        figure.suptitle(f"{result.value:.6g}, with an RMSE of {result.rmse:.2g}")
    return figure


def _draw_measure(
    measure: Measure, axes: Any, problem: Problem, settings: Mapping[str, Any], result: Result
) -> None:
    workers, executor, scheduler = pool = [settings.get(key) for key in _POOL]
    goal = as_goal(
        1.0, None, settings.get("max_cost", MAX_RUN_COST), settings.get("max_resolution")
    )

    def further(other: Measure, epsilon: Any) -> Result:
        limits: dict[str, Any] = {"max_cost": goal.max_cost, "max_resolution": goal.max_resolution}
        limits |= dict(zip(_POOL, pool, strict=True))
        return estimate(problem, epsilon, measure=other, seed=result.seed, **limits)

    options = RunOptions(problem, RANDOM, result.seed, workers, executor, scheduler, None)
    with located("The result stands, but its picture failed"), options.opened(problem) as sampling:
        measure.draw(axes, result, Pilot(sampling, goal), further)


def of_diagnosis(diagnosis: Diagnosis) -> "Figure":
    figure, (means, variances, bias, kurtosis, gaps, costs) = panels(2, 3)
    levels, later = diagnosis.levels, diagnosis.levels[1:]
    n = [level.resolution for level in levels]
    line(means, n, [abs(level.fine_mean) for level in levels], "Y")
    line(means, n[1:], [abs(level.mean) for level in later], _fitted("alpha", diagnosis.alpha))
    line(variances, n, [level.fine_variance for level in levels], "Y")
    line(variances, n[1:], [level.variance for level in later], _fitted("beta", diagnosis.beta))
    for order in range(len(levels[-1].bias)):
        known = [level for level in levels if len(level.bias) > order]
        sizes = [abs(level.bias[order]) for level in known]
        line(bias, [level.resolution for level in known], sizes, f"cancels {order}")
    if levels[-1].bias:
        bias.axhline(2 * levels[-1].bias_error[0], color="grey", linestyle=":", label="noise")
    line(kurtosis, n[1:], [level.kurtosis for level in later], "correction")
    line(costs, n, [level.cost for level in levels], f"gamma = {diagnosis.gamma:.2f}")
    gaps.plot(n[:-1], [level.check for level in later], "o-", label="in standard errors")
    gaps.axhline(4, color="C3", linestyle=":", label="limit")
    titles = "Size of the mean", "Variance", "Bias left", "Kurtosis", "Fine against coarse", "Cost"
    for axes, title in zip(figure.axes, titles, strict=True):
        axes.set(title=title, xlabel="resolution")
        axes.set_xscale("log", base=n[1])
        if axes.lines:
            axes.legend()
    return figure


def _fitted(name: str, rate: float | None) -> str:
    return "correction" if rate is None else f"correction, {name} = {rate:.2f}"
