"""The picture of a diagnosis."""

from typing import Any

from mlrr_core._util.figures import Figure, legend, line, panels


def picture_of(diagnosis: Any) -> Figure:
    figure, (means, variances, bias, kurtosis, gaps, costs) = panels(3, 2)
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
    gaps.plot(
        n[:-1], [level.check for level in later], "o-", markersize=4, label="in standard errors"
    )
    gaps.axhline(4, color="C3", linestyle=":", label="limit")
    titles = (
        "Size of the mean",
        "Variance",
        "Bias left",
        "Kurtosis",
        "Gap between fine and coarse means",
        "Cost",
    )
    for axes, title in zip(figure.axes, titles, strict=True):
        axes.set(title=title, xlabel="resolution")
        axes.set_xscale("log", base=n[1] // n[0])
        legend(axes)
    return figure


def _fitted(name: str, rate: float | None) -> str:
    return "correction" if rate is None else f"correction, {name} = {rate:.2f}"
