"""Design matrices and their templates."""

from collections.abc import Callable, Iterator

import sympy
from sympy import KroneckerDelta as delta
from sympy import Sum

from mlrr_theory._algebra.any_length import by_linearity
from mlrr_theory._algebra.symbols import Expr, R, i, j, k, w
from mlrr_theory._paper.claim import Case, Claim, Verdict, at_depth, prove, prove_for_every_depth

TELESCOPIC = Sum(w[k], (k, j, R)) * (delta(i, j) - delta(i + 1, j))
ANCHORED = w[j] * (delta(i, j) - delta(i, 1)) + delta(i, 1) * delta(j, 1)
_LOWER = Sum(w[k], (k, 1, j)) * (delta(i, j) - delta(i, j + 1))
TRIANGULAR = _LOWER.subs(j, R + 1 - j)
SINGLE = w[i] * delta(j, 1)

_column_total = sympy.IndexedBase("C", real=True)
_tail = sympy.IndexedBase("W", real=True)
_any = sympy.Dummy()
_before, _after = sympy.symbols("before after", integer=True, nonnegative=True)

# An index and R. Between them these cover every row and column of every depth from 2.
_PLACES = {
    "the last": (2 + _before, 2 + _before),
    "an inner": (2 + _before, 3 + _before + _after),
    "the first": (sympy.S.One, 2 + _after),
}


def matrix_of(formula: Expr, sums: list[Expr]) -> Expr:
    depth = len(sums)
    values = {w[a]: x for a, x in enumerate(sums, start=1)}
    return sympy.Matrix(
        depth, depth, lambda r, c: at_depth(formula, depth, i=r + 1, j=c + 1).xreplace(values)
    )


def _any_weights(depth: int) -> list[Expr]:
    others = [w[a] for a in range(2, depth + 1)]
    return [1 - sum(others), *others]


def _check_template(finest_only: bool) -> Callable[[Expr], Verdict]:
    def examples(formula: Expr) -> Iterator[Case]:
        for depth in (2, 3):
            sums = [0] * (depth - 1) + [1] if finest_only else _any_weights(depth)
            matrix = matrix_of(formula, sums)
            for a in reversed(range(depth)):  # Definition 3.1 asks nothing of the first column
                yield f"R = {depth}, column {a + 1}'s sum", sum(matrix.col(a)), int(a == 0)
                yield f"R = {depth}, row {a + 1}'s sum", sum(matrix.row(a)), sums[a]

    def steps(formula: Expr) -> Iterator[Case]:
        for name, (index, depth) in _PLACES.items():
            column, row = (formula.subs({R: depth, x: index}) for x in (j, i))
            weight = delta(index, depth) if finest_only else _in_tails(w[index], depth)
            yield f"{name} column", _in_tails(_total(column, i, depth), depth), delta(index, 1)
            yield f"{name} row", _in_tails(_total(row, j, depth), depth), weight

    scope = "for every R: the sums of the first, the last and any inner row and column"
    return lambda formula: prove_for_every_depth(examples(formula), steps(formula), scope)


def _total(entry: Expr, index: Expr, depth: Expr) -> Expr:
    """The sum from 1 to R. What sympy cannot place inside or outside that range stays a sum."""

    def total(term: Expr) -> Expr:
        for factor in sympy.Mul.make_args(term):
            if isinstance(factor, delta) and factor.has(index):
                (place,) = sympy.solve(
                    sympy.Add(factor.args[0], -factor.args[1]).subs(index, _any), _any
                )
                if (place - 1).is_nonnegative and (depth - place).is_nonnegative:
                    return term.subs(index, place)
                if (place - 1).is_negative or (depth - place).is_negative:
                    return sympy.S.Zero
        factor, varying = term.as_independent(index, as_Add=False)
        return factor * Sum(varying, (index, 1, depth))

    return sympy.Add(*map(total, sympy.Add.make_args(sympy.expand_mul(entry))))


def _in_tails(expression: Expr, depth: Expr) -> Expr:
    """With w_k = W_k - W_(k+1), sums of weights telescope. W_1 is 1, and W_(R+1) is 0."""

    def summed(term: Expr, limits: Expr) -> Expr:
        index, first, last = limits
        return _tail[first] - _tail[last + 1] if term == w[index] else Sum(term, limits)

    expression = expression.replace(Sum, summed)
    weights = (x for x in expression.atoms(sympy.Indexed) if x.base == w)
    expression = expression.xreplace(
        {x: _tail[x.indices] - _tail[x.indices[0] + 1] for x in weights}
    )
    return expression.xreplace({_tail[1]: 1, _tail[depth + 1]: 0})


def _check_total(formula: Expr) -> Verdict:
    first, others = _column_total[1], Sum(_column_total[j], (j, 2, R))
    total = by_linearity(Sum(_column_total[j], (j, 1, R))).subs(by_linearity(others), 0)
    unknown = sympy.Dummy(real=True)
    (found,) = sympy.solve(total.subs(first, unknown) - 1, unknown)
    return prove([("the first column's total", formula, found)], "for every R")


def claims() -> Iterator[Claim]:
    yield Claim(
        name="design-total",
        source="Definition 3.1",
        statement="The entries total 1, as the text asks just before the definition, and columns "
        "2 to R total 0. So the first column totals this.",
        formula=sympy.S.One,
        check=_check_total,
    )
    yield Claim(
        name="mlmc-template",
        source="(MLMC)",
        statement="These T_ij are a design matrix whose bias is that of the finest level.",
        formula=delta(i, j) - delta(i + 1, j),
        check=_check_template(finest_only=True),
    )
    for name, source, formula, correction in [
        ("telescopic", "(ML2R)", TELESCOPIC, None),
        ("anchored", "(53)", ANCHORED, None),
        ("triangular", "(54)", _LOWER, TRIANGULAR),
    ]:
        yield Claim(
            name=f"{name}-template",
            source=source,
            statement="These T_ij are a design matrix: columns 2 to R total 0. Their row sums are "
            "w, so they cancel what the weights do.",
            formula=formula,
            correction=correction,
            check=_check_template(finest_only=False),
        )
