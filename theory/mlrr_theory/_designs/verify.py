"""`verify`: what any design, or any family of designs, cancels and costs."""

import os
from collections.abc import Mapping
from typing import Any, overload

from mlrr_core import Design, Estimator, MlrrError, checks
from mlrr_theory._algebra import symbols
from mlrr_theory._algebra.entries import as_exponent
from mlrr_theory._designs.families.family import Setting
from mlrr_theory._designs.families.judge import verify_family
from mlrr_theory._designs.families.reading import as_family
from mlrr_theory._designs.families.report import FamilyReport
from mlrr_theory._designs.formulas import Rule
from mlrr_theory._designs.matrix import read_matrix, verify_matrix
from mlrr_theory._designs.on_problem import with_figures
from mlrr_theory._designs.report import Report
from mlrr_theory._designs.terms import Term, read_terms, with_lower_logs
from mlrr_theory._polynomial.exact import exact

TOLERANCE = 1e-9

_Written = Mapping[str, Any] | str | os.PathLike[str]


@overload
def verify(design: Design, alpha: Any = None, **options: Any) -> Report: ...
@overload
def verify(design: Estimator, alpha: Any = None, **options: Any) -> FamilyReport: ...
@overload
def verify(design: _Written, alpha: Any = None, **options: Any) -> Any: ...
def verify(  # type: ignore[misc]  # the overloads leave the options to this signature
    design: Design | Estimator | _Written,
    alpha: Any = None,
    *,
    tolerance: float = TOLERANCE,
    complexity: Rule | None = None,
    bias_terms: Any = None,
    root: int | None = None,
    depth: int | None = None,
    problem: Any = None,
    h_inverse: int = 1,
) -> Report | FamilyReport:
    """Return a `Report` on a design, or a `FamilyReport` on a family at each depth.

    Whole numbers, fractions and radicals are judged exactly, and floats to a tolerance.

    Args:
        design: A `Design`, a design file, or a mapping with `matrix` and `refiners`. In the last
            two the entries need not total 1, and may be text in `alpha`; in a mapping they may be
            any sympy expressions. Or a family: an `Estimator`, its name, or a file or mapping whose
            `refiners` and `weights` are formulas in i, R, M and alpha.
        alpha: A number, or text such as "1/2". Left out, it is the least power in `bias_terms`;
            without them it stays a symbol, and a term counts as cancelled only if it vanishes for
            every alpha.
        tolerance: For float entries, or an alpha that is no simple fraction: a sum counts as 0 if
            it is this small beside its terms. Other designs are judged exactly.
        complexity: For a design, a rule to report beside `sum` and `max`. It is called on sympy
            expressions.
        bias_terms: The terms of the bias, such as ["h*log(h)", "h^2"], in place of the powers of
            h^alpha. A logarithm brings its lower powers with it.
        root: For a family, M. Left out, it stays a symbol.
        depth: For a family, the greatest depth to examine; 6 by default.
        problem: For a design, a polynomial problem as `exact` takes it. The report then has the
            design's `bias` and `column_variances` on it, and alpha is the problem's by default.
        h_inverse: With a problem, the resolution of the refiner 1.
    """
    h_inverse = checks.integer("h_inverse", h_inverse, at_least=1)
    if problem is None and h_inverse != 1:
        raise MlrrError(f"h_inverse is {h_inverse}, but there is no problem; give one.")
    solved = None if problem is None else exact(problem)
    if solved and alpha is None and bias_terms is None:
        alpha = solved.alpha
    terms = () if bias_terms is None else with_lower_logs(read_terms("bias_terms", bias_terms))
    rate = symbols.alpha if alpha is None else as_exponent("alpha", alpha)
    terms = with_lower_logs(Term(t.power.subs(symbols.alpha, rate), t.logs) for t in terms)
    if alpha is None and terms and all(term.power.is_number for term in terms):
        rate = terms[0].power
    tolerance = checks.number("tolerance", tolerance, above=0, at_most=1e-2)
    setting = Setting.checked(rate, terms, root, depth, tolerance)
    if family := as_family(design, setting):
        for name, given in {"complexity": complexity, "problem": problem}.items():
            if given is not None:
                raise MlrrError(f"{name} applies to one design, not to a family; leave it out.")
        found = verify_family(family, setting)
        if depth is None and found.passed and found.first_depth > setting.depths[0]:
            setting = setting.starting_at(found.first_depth)
            return verify_family(as_family(design, setting) or family, setting)
        return found
    for name, value in {"root": root, "depth": depth}.items():
        if value is not None:
            raise MlrrError(f"{name} is {value}, but a design matrix fixes it; leave it out.")
    report = verify_matrix(design, rate, terms, tolerance, complexity)
    return (
        with_figures(report, read_matrix(design, rate)[0], solved, h_inverse) if solved else report
    )
