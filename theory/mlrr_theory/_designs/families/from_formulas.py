"""Families whose refiners and weights are formulas in i, R, M and alpha."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import sympy

from mlrr_core import MlrrError, checks, inputs
from mlrr_core.inputs import registered
from mlrr_theory._algebra.entries import as_expression, as_real, without_floats
from mlrr_theory._algebra.symbols import Expr, M, R, alpha, i, j
from mlrr_theory._designs import formulas
from mlrr_theory._designs.families.family import (
    FEWEST_DEPTHS,
    Family,
    Member,
    Setting,
    cancelling,
    label,
)

_NAMES = {symbol.name: symbol for symbol in (i, j, R, M, alpha)}
_FUNCTIONS = {
    "sqrt": (1, sympy.sqrt),
    "factorial": (1, lambda x: sympy.factorial(x, evaluate=False)),
    "binomial": (2, lambda x, y: sympy.binomial(x, y, evaluate=False)),
    "delta": (2, sympy.KroneckerDelta),
    "sum": (3, lambda term, first, last: sympy.Sum(term, (j, first, last))),
    "product": (3, lambda term, first, last: sympy.Product(term, (j, first, last))),
}
_MAX_TERMS = 50  # of a sum or a product: a few times the greatest depth
_MAX_POWER = 2000  # of an exponent or a factorial: Richardson's weights need R^2 alpha / 2
_MAX_BITS = 10_000


def from_formulas(table: Mapping[str, Any], setting: Setting) -> Family:
    for key in table:
        checks.choice("key of a family", key, ("refiners", "weights", "template"))
    if "refiners" not in table:
        raise MlrrError('The family has no refiners; give a formula such as "M^(i-1)".')
    given = {M: setting.root, alpha: setting.alpha}
    refiner = _formula("refiners", table["refiners"])
    weight = _formula("weights", table["weights"]) if "weights" in table else None
    template = table.get("template", "telescopic")
    if not callable(template):
        template = checks.choice("template", template, registered("template"))
    members, faults = dict[int, list[Member]](), []
    for depth in setting.depths:
        try:
            members[depth] = [_member(refiner, weight, depth, setting)]
        except MlrrError as error:  # it may start at a later depth
            faults.append(error)
            if members or depth + FEWEST_DEPTHS > setting.depths[-1]:
                raise (error if members else faults[0]) from None
    origin = "The formulas were written out at each depth"
    if weight is None:
        origin = "The weights that cancel the first R - 1 terms were solved for at each depth"
    return Family(
        members=members,
        template=template,
        checked=f"{origin}.",
        refiner=refiner.xreplace(given),
        weight=None if weight is None else weight.xreplace(given),
    )


def _formula(name: str, value: Any) -> Expr:
    if isinstance(value, str):
        arities = {key: arity for key, (arity, _) in _FUNCTIONS.items()}
        functions = {key: function for key, (_, function) in _FUNCTIONS.items()}
        try:
            parsed = inputs.parse_expression(value, dict.fromkeys(_NAMES, 2), arities)
            value = parsed.evaluate(_NAMES, functions, lambda x: as_expression(name, x))
        except (MlrrError, ValueError, ZeroDivisionError) as error:
            raise MlrrError(f"{name}: {error}") from None
    if not isinstance(value, sympy.Expr):
        raise MlrrError(
            f'{name} is {value!r}; give a formula in i, R, M and alpha, such as "M^(i-1)". For '
            "one design, give a matrix and a list of refiners."
        )
    value = value.xreplace({s: _NAMES.get(s.name, s) for s in value.atoms(sympy.Symbol)})
    if stray := sorted(map(str, value.free_symbols - {i, R, M, alpha})):
        raise MlrrError(
            f"{name} holds {stray[0]}; use i, R, M and alpha, and j only in the first argument of "
            "sum or product."
        )
    return without_floats(value)


def _member(refiner: Expr, weight: Expr | None, depth: int, setting: Setting) -> Member:
    def column(name: str, formula: Expr) -> tuple[Expr, ...]:
        values = {R: sympy.S(depth), M: setting.root, alpha: setting.alpha}
        return tuple(
            as_real(f"{name} at R = {depth}, i = {a}", _at(formula, {**values, i: sympy.S(a)}))
            for a in range(1, depth + 1)
        )

    refiners = column("refiners", refiner)
    for point in setting.points(refiner.has(M)):
        found = [n.xreplace(point) for n in refiners]
        if not all(b.is_Integer and a < b for a, b in pairwise([sympy.S.Zero, *found])):
            raise MlrrError(
                f"At {label({R: depth, **point})} the refiners are {found}; give a formula for "
                "increasing whole numbers from 1 up."
            )
    if weight is not None:
        return Member(refiners, column("weights", weight))
    if setting.terms:
        return Member(refiners, tuple(cancelling(refiners, setting.terms)))
    return Member(refiners, tuple(formulas.weights(refiners, setting.alpha)))


def _at(x: Expr, values: Mapping[Expr, Expr]) -> Expr:
    """Substitute from the leaves up, so that a huge power is refused before it is computed."""
    if x.is_Atom:
        return values.get(x, x)
    if isinstance(x, sympy.Sum | sympy.Product):
        *inner, (index, *ends) = x.limits
        first, last = (_at(end, values) for end in ends)
        if not (first.is_Integer and last.is_Integer and last - first < _MAX_TERMS):
            raise MlrrError(
                f"{index} runs from {first} to {last}; give whole numbers, for at most "
                f"{_MAX_TERMS} terms."
            )
        term = x.func(x.function, *inner) if inner else x.function
        terms = (_at(term, {**values, index: sympy.S(m)}) for m in range(first, last + 1))
        return sympy.Add(*terms) if isinstance(x, sympy.Sum) else sympy.Mul(*terms)
    parts = [_at(argument, values) for argument in x.args]
    if _is_huge(x, parts):
        raise MlrrError(f"{x} grows too large to work with; use smaller powers, or a lower depth.")
    return x.func(*parts)


def _is_huge(x: Expr, parts: list[Expr]) -> bool:
    sizes = [max((max(abs(r.p), r.q) for r in p.atoms(sympy.Rational)), default=1) for p in parts]
    if x.is_Pow:
        return bool(sizes[1] > _MAX_POWER or sizes[0].bit_length() * sizes[1] > _MAX_BITS)
    return isinstance(x, sympy.factorial | sympy.binomial) and max(sizes) > _MAX_POWER
