"""The pictures of a result and of a diagnosis."""

from typing import TYPE_CHECKING

import numpy as np

from mlrr_core._diagnostics.diagnose import Diagnosis
from mlrr_core._results.result import Result
from mlrr_core._util.figures import line, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def of_result(result: Result) -> "Figure":
    figure, (samples, errors, costs) = panels(1, 3)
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
