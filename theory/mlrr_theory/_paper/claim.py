"""Claims, and the two ways to check one: by proof and at points."""

from collections.abc import Callable, Iterable
from functools import cache

import attrs
import sympy

from mlrr_theory._algebra.any_length import by_linearity
from mlrr_theory._algebra.exact import is_zero
from mlrr_theory._algebra.intervals import Point, is_not_zero_at, sample_points
from mlrr_theory._algebra.symbols import Expr, R

PROVED = "proved"
CHECKED = "checked numerically"
REFUTED = "refuted as printed"
UNDECIDED = "undecided"

# A counter-example must meet the paper's hypotheses: whole refiners from n_1 = 1, a whole root,
# beta <= 2 alpha, and steps and tolerances below 1. Any positive value suits the other symbols.
_ADMISSIBLE = {
    **{f"n_{place}": place for place in range(1, 10)},
    **{"alpha": 2, "beta": 2, "beta_minus_1": 1, "M": 2, "M_minus_1": 1, "kappa_2": 100},
    **{"h": "1/4", "chi": "1/4", "h_max": 1, "epsilon": "1/100", "log_of_1_over_epsilon": 5},
}

Case = tuple[str, Expr, Expr]  # where, what the formula gives, and what it should give


@attrs.frozen
class Verdict:
    status: str
    evidence: str
    bounded: bool = False  # a proof that stops at some depth or order


@attrs.frozen(kw_only=True)
class Claim:
    """A formula with a check that works from outside it, so that it can reject a wrong one.

    A claim with a `correction` is expected to be refuted, and its correction to end as `expected`.
    """

    name: str
    source: str
    statement: str
    formula: Expr
    check: Callable[[Expr], Verdict]
    expected: str = PROVED
    correction: Expr | None = None


def at_depth(formula: Expr, depth: int, **indices: int) -> Expr:
    """With R and any indices given, and its sums and products written out."""
    values = {s: indices[s.name] for s in formula.free_symbols if s.name in indices}
    fixed = formula.xreplace({s: sympy.S(x) for s, x in {R: depth, **values}.items()})
    while series := fixed.atoms(sympy.Sum, sympy.Product):  # one may hold another
        fixed = fixed.xreplace({x: _written_out(x) for x in series})
    return fixed


@cache
def _written_out(series: Expr) -> Expr:
    """Return a sum or product term by term. `doit` would first spend long on a closed form."""
    ((index, first, last),) = series.limits
    terms = (series.function.xreplace({index: sympy.S(m)}) for m in range(first, last + 1))
    return sympy.Add(*terms) if isinstance(series, sympy.Sum) else sympy.Mul(*terms)


def prove(cases: Iterable[Case], scope: str) -> Verdict:
    """Prove each case as an identity in its symbols, after looking for a counter-example."""
    for where, claimed, actual in cases:
        claimed, actual = _scalar(claimed), _scalar(actual)
        if found := counter_example(where, claimed, actual):
            return found
        if not is_zero(claimed - actual):
            return Verdict(UNDECIDED, f"sympy could not decide the case {where}")
    return Verdict(PROVED, scope)


def prove_up_to(cases: Iterable[Case], scope: str) -> Verdict:
    verdict = prove(cases, scope)
    return attrs.evolve(verdict, bounded=verdict.status == PROVED)


def prove_for_every_depth(examples: Iterable[Case], steps: Iterable[Case], scope: str) -> Verdict:
    """Look for a counter-example at small depths, then prove steps in which R is a symbol.

    A step that fails refutes nothing: it may be the proof that is wrong.
    """
    for where, claimed, actual in examples:
        if found := counter_example(where, _scalar(claimed), _scalar(actual)):
            return found
    for where, claimed, actual in steps:
        gap = _scalar(by_linearity(claimed - actual))
        if gap.has(sympy.Sum, sympy.Product, sympy.KroneckerDelta) or not is_zero(gap):
            return Verdict(UNDECIDED, f"sympy could not prove this step for every R: {where}")
    return Verdict(PROVED, scope)


def _admissible_point(expression: Expr) -> Point:
    general = sample_points(expression)[0]
    return {s: sympy.Rational(_ADMISSIBLE.get(s.name, value)) for s, value in general.items()}


def counter_example(where: str, claimed: Expr, actual: Expr) -> Verdict | None:
    point = _admissible_point(sympy.Tuple(claimed, actual))
    if not is_not_zero_at(claimed - actual, point):
        return None
    left, right = (side.evalf(subs=point) for side in (claimed, actual))
    place = ", ".join(filter(None, [where, *(f"{s} = {float(v):g}" for s, v in point.items())]))
    return Verdict(REFUTED, f"at {place}: {float(left):.6g} in place of {float(right):.6g}")


def _scalar(expression: Expr) -> Expr:
    """n[1] as a plain symbol, which substitution and `free_symbols` handle better."""
    expression = sympy.S(expression)
    return expression.xreplace(
        {
            x: sympy.Symbol("_".join(map(str, [x.base, *x.indices])), **x.base.assumptions0)
            for x in expression.atoms(sympy.Indexed)
        }
    )


def prove_products(cases: Iterable[Case], scope: str) -> Verdict:
    """Prove identities of products of positive powers, by comparing their logarithms."""

    def logarithm(x: Expr) -> Expr:
        return sympy.expand_log(sympy.log(x), force=True).replace(
            sympy.log, lambda y: sympy.expand_log(sympy.log(sympy.factor(y)), force=True)
        )

    cases = list(cases)
    found = next(filter(None, (counter_example(*case) for case in cases)), None)
    return found or prove(((w, logarithm(a), logarithm(b)) for w, a, b in cases), scope)


def check_bounds(cases: Iterable[Case], scope: str) -> Verdict:
    """Check that in each case the formula's value is at least the true one."""
    for where, bound, actual in cases:
        if not actual <= bound * (1 + 1e-12):
            return Verdict(REFUTED, f"at {where}: {float(actual):.6g} exceeds {float(bound):.6g}")
    return Verdict(CHECKED, scope)


def check_close(cases: Iterable[Case], tolerance: float, scope: str) -> Verdict:
    for where, claimed, actual in cases:
        if not abs(claimed - actual) <= tolerance * abs(actual):
            found = f"{float(claimed):.6g} in place of {float(actual):.6g}"
            return Verdict(REFUTED, f"at {where}: {found}")
    return Verdict(CHECKED, f"to {tolerance:.1%} {scope}")
