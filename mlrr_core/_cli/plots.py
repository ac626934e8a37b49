"""The pictures of `--plot`. matplotlib is an extra, imported only here."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mlrr_core._diagnostics.diagnose import Diagnosis
from mlrr_core._diagnostics.study import StudyRow
from mlrr_core._results.result import Result
from mlrr_core._util.errors import MlrrError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".pdf", ".svg")
_PANEL = (4.2, 3.4)  # inches


def check(path: Path | None) -> None:
    """Refuse a bad --plot before sampling, so that no long run ends without its picture."""
    if path is None:
        return
    if path.suffix.lower() not in _SUFFIXES:
        raise MlrrError(f"--plot is {str(path)!r}; end the name in {', '.join(_SUFFIXES)}.")
    if not path.parent.is_dir() or path.is_dir():
        raise MlrrError(f"--plot is {str(path)!r}; give a file in a folder that exists.")
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise MlrrError("--plot needs matplotlib; install it, or mlrr's plot extra.") from None


def save(path: Path | None, draw: Callable[[Any], "Figure"], subject: object) -> None:
    if path is not None:
        try:
            draw(subject).savefig(path, dpi=130)
        except OSError as error:
            raise MlrrError(f"{path}: {error.strerror}; give --plot another file.") from None


def of_result(result: Result) -> "Figure":
    figure, (samples, errors, costs) = _panels(1, 3)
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
    figure, (means, variances, bias, kurtosis, gaps, costs) = _panels(2, 3)
    levels, later = diagnosis.levels, diagnosis.levels[1:]
    n = [level.resolution for level in levels]
    _line(means, n, [abs(level.fine_mean) for level in levels], "Y")
    _line(means, n[1:], [abs(level.mean) for level in later], _fitted("alpha", diagnosis.alpha))
    _line(variances, n, [level.fine_variance for level in levels], "Y")
    _line(variances, n[1:], [level.variance for level in later], _fitted("beta", diagnosis.beta))
    for order in range(len(levels[-1].bias)):
        known = [level for level in levels if len(level.bias) > order]
        sizes = [abs(level.bias[order]) for level in known]
        _line(bias, [level.resolution for level in known], sizes, f"cancels {order}")
    if levels[-1].bias:
        bias.axhline(2 * levels[-1].bias_error[0], color="grey", linestyle=":", label="noise")
    _line(kurtosis, n[1:], [level.kurtosis for level in later], "correction")
    _line(costs, n, [level.cost for level in levels], f"gamma = {diagnosis.gamma:.2f}")
    gaps.plot(n[:-1], [level.check for level in later], "o-", label="in standard errors")
    gaps.axhline(4, color="C3", linestyle=":", label="limit")
    titles = "Size of the mean", "Variance", "Bias left", "Kurtosis", "Fine against coarse", "Cost"
    for axes, title in zip(figure.axes, titles, strict=True):
        axes.set(title=title, xlabel="resolution")
        axes.set_xscale("log", base=n[1])
        if axes.lines:
            axes.legend()
    return figure


def of_study(rows: Sequence[StudyRow]) -> "Figure":
    """The paper's figures: cost times the squared error, against the error."""
    figure, (costs, scaled, ratios) = _panels(1, 3)
    for name in dict.fromkeys(row.estimator for row in rows):
        own = sorted((row for row in rows if row.estimator == name), key=lambda row: row.epsilon)
        errors = np.array([row.variance**0.5 if row.rmse is None else row.rmse for row in own])
        spent, asked = np.array([(row.cost, row.epsilon) for row in own]).T
        _line(costs, errors, spent, name)
        _line(scaled, errors, spent * errors**2, name)
        ratios.plot(asked, errors / asked, "o-", label=name)
    measured = "standard deviation" if rows[0].rmse is None else "measured RMSE"
    costs.set(title="Cost", xlabel=measured)
    scaled.set(title="Cost times squared error", xlabel=measured)
    ratios.set(title=f"{measured[0].upper()}{measured[1:]} over epsilon", xlabel="epsilon")
    ratios.axhline(1, color="grey", linestyle=":")
    ratios.set_ylim(0, 1.1 * ratios.get_ylim()[1])
    for axes in figure.axes:
        if axes.lines:
            axes.set_xscale("log", base=2)
            for label in axes.legend().get_texts():
                label.set_parse_math(False)  # names come from plugins
    return figure


def _panels(rows: int, columns: int) -> tuple["Figure", Any]:
    from matplotlib.figure import Figure  # without pyplot, no window system is needed

    figure = Figure(figsize=(_PANEL[0] * columns, _PANEL[1] * rows), layout="constrained")
    figure.subplots(rows, columns)
    return figure, figure.axes


def _line(axes: Any, x: Any, y: Any, label: str) -> None:
    """Draw the positive points on a logarithmic scale."""
    x, y = np.asarray(x, float), np.asarray(y, float)
    shown = (x > 0) & (y > 0)
    if shown.any():
        axes.semilogy(x[shown], y[shown], "o-", label=label)


def _fitted(name: str, rate: float | None) -> str:
    return "correction" if rate is None else f"correction, {name} = {rate:.2f}"
