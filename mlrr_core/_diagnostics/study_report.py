"""A study's figures: as data, a table, LaTeX and a picture."""

from collections.abc import Container, Iterator
from typing import Any

import attrs
import numpy as np

from mlrr_core._results.plan import PerOutput
from mlrr_core._util import figures
from mlrr_core._util.latex import as_latex
from mlrr_core._util.reports import Plotted
from mlrr_core._util.typeset import Cells, as_html, as_text, to_precision

# In a terminal these columns make two tables, so that each fits.
_OF_ERROR = {"mean", "RMSE", "covered", "bias", "+/-", "variance"}
_OF_COST = {"converged", "R", "M", "1/h", "predicted", "cost", "seconds"}


@attrs.frozen(kw_only=True)
class StudyRow:
    """One contender at one epsilon. Figures that need the exact value are None without it."""

    estimator: str
    epsilon: float
    replications: int
    mean: Any
    bias: Any
    bias_std_error: Any
    variance: Any
    rmse: Any
    coverage: Any
    converged: float
    predicted_cost: float
    cost: float
    seconds: float = attrs.field(eq=False)
    plan: dict[str, Any]


@attrs.frozen(kw_only=True)
class Study(Plotted):
    """What `study` measured. With several outputs, each error figure is a tuple.

    Attributes:
        seed: All the runs' seeds came from it.
        exact: The true value, or None. Without it a row has no `bias`, `rmse` or `coverage`.
        rows: One for each contender at each tolerance. A row has its `estimator` (the label),
            `epsilon` and `replications`; the `mean`, `bias`, `bias_std_error`, `variance` and
            `rmse` of the values; the `coverage` of the intervals, and the share `converged`; the
            `predicted_cost` of one call of `plan`; the mean `cost` and the median `seconds` of the
            runs; and the `plan` of the first.
    """

    seed: int
    exact: PerOutput | None
    rows: tuple[StudyRow, ...]

    def to_latex(self) -> str:
        """Return the columns that fit a page, as a `tabular` that needs no package."""
        omitted = {"covered", "bias", "variance", "M", "1/h", "seconds"}
        omitted |= set() if self.exact is None else {"+/-"}
        omitted |= {"converged"} if all(row.converged == 1 for row in self.rows) else set()
        return as_latex(self._cells(omitted))

    def _picture(self) -> figures.Figure:
        return _picture(self)

    def __str__(self) -> str:
        note = f"{self.rows[0].replications} replications, seed {self.seed}"
        errors, costs = (as_text(self._cells(others)) for others in (_OF_COST, _OF_ERROR))
        return f"{errors}\n\n{costs}\n\n{note}"

    def _repr_html_(self) -> str:
        return as_html(self._cells())

    def _cells(self, omitted: Container[str] = ()) -> Cells:
        lines = [line for row in self.rows for line in _lines(row)]
        headings = [heading for heading in lines[0] if heading not in omitted]
        return [headings, *([line[heading] for heading in headings] for line in lines)]


def _lines(row: StudyRow) -> Iterator[dict[str, str]]:
    """Yield the cells by heading, for each output."""
    columns = row.mean, row.bias, row.bias_std_error, row.variance, row.rmse, row.coverage
    for output in range(np.size(row.mean)):
        own = (figure[output] if isinstance(figure, tuple) else figure for figure in columns)
        mean, bias, error, variance, rmse, coverage = own
        line = {"estimator": row.estimator, "epsilon": f"{row.epsilon:.4g}"}
        name = (row.plan.get("outputs") or [None] * (output + 1))[output] or str(output + 1)
        line |= {"output": name} if isinstance(row.mean, tuple) else {}
        if bias is None:
            line |= {"mean": to_precision(mean, error)}
        else:
            line |= {"RMSE": f"{rmse:.2e}", "covered": f"{coverage:.0%}", "bias": f"{bias:.2e}"}
        yield line | {
            "+/-": f"{error:.1e}",
            "variance": f"{variance:.2e}",
            "converged": f"{row.converged:.0%}",
            "R": str(row.plan["depth"]),
            "M": str(row.plan["root"] or "-"),
            "1/h": str(row.plan["h_inverse"]),
            "predicted": f"{row.predicted_cost:.2e}",
            "cost": f"{row.cost:.2e}",
            "seconds": f"{row.seconds:.2g}",
        }


def _picture(study: Study) -> figures.Figure:
    """The paper's figures: cost times the squared error, against the worst output's error."""
    figure, (costs, scaled, ratios) = figures.panels(1, 3)
    for label in dict.fromkeys(row.estimator for row in study.rows):
        own = sorted((row for row in study.rows if row.estimator == label), key=lambda r: r.epsilon)
        errors = np.array([np.max(np.sqrt(r.variance) if r.rmse is None else r.rmse) for r in own])
        spent, predicted, asked = np.array([(r.cost, r.predicted_cost, r.epsilon) for r in own]).T
        figures.line(costs, asked, spent, label)
        costs.plot(asked, predicted, ":x", color=costs.lines[-1].get_color())
        figures.line(scaled, errors, spent * errors**2, label)
        ratios.plot(asked, errors / asked, "o-", markersize=4, label=figures.as_label(label))
    measured = "standard deviation" if study.exact is None else "measured RMSE"
    costs.set(title="Cost: measured, and predicted (dotted)", xlabel="epsilon")
    scaled.set(title="Cost times squared error", xlabel=measured)
    ratios.set(title=f"{measured[0].upper()}{measured[1:]} over epsilon", xlabel="epsilon")
    ratios.axhline(1, color="grey", linestyle=":")
    ratios.set_ylim(0, 1.1 * ratios.get_ylim()[1])
    for axes in figure.axes:
        if axes.lines:
            axes.set_xscale("log", base=2)
            figures.legend(axes)
    return figure
