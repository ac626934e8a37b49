"""The exact bias and variances of a design on a polynomial problem."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import sympy

from mlrr_core import MlrrError
from mlrr_theory._algebra.symbols import Expr
from mlrr_theory._designs.report import Report
from mlrr_theory._polynomial.exact import Exact


def with_figures(report: Report, matrix: Expr, problem: Exact, h_inverse: int) -> Report:
    """Return the report with the figures of its exact `matrix`. A bias can do without variances."""
    resolutions = [h_inverse * n for n in report.refiners]
    sums = [sympy.Add(*matrix.row(r)) for r in range(matrix.rows)]
    means = [(w, problem.mean(n)) for w, n in zip(sums, resolutions, strict=True) if w != 0]

    def bias(value: Expr, *own: Expr) -> Expr:
        return sympy.Add(*(w * mean for (w, _), mean in zip(means, own, strict=True))) - value

    def variance(column: Sequence[Expr]) -> Any:
        used = {n: entry for n, entry in zip(resolutions, column, strict=True) if entry != 0}
        if not used:
            return _for_each_output(lambda _: sympy.S.Zero, problem.value)
        entries = sympy.Matrix([*used.values()])
        covariance = problem.covariance(list(used))
        return _for_each_output(lambda own: (entries.T * own * entries)[0].expand(), covariance)

    found = _for_each_output(bias, problem.value, *(mean for _, mean in means))
    report = attrs.evolve(report, h_inverse=h_inverse, bias=found)
    try:
        variances = tuple(variance(list(matrix.col(c))) for c in range(matrix.cols))
    except MlrrError as error:
        return attrs.evolve(report, no_variances=str(error))
    return attrs.evolve(report, column_variances=variances)


def _for_each_output(function: Callable[..., Expr], *figures: Any) -> Any:
    return [*map(function, *figures)] if isinstance(figures[0], list) else function(*figures)
