"""Formulas in the depth for a family's bias, and the cost that follows as the depth grows."""

from collections.abc import Mapping
from itertools import accumulate, zip_longest
from typing import Any

import sympy

from mlrr_theory._algebra.exact import is_zero
from mlrr_theory._algebra.sequences import fitted_polynomial, fitted_product
from mlrr_theory._algebra.symbols import Expr, M, R, alpha, beta, epsilon, i
from mlrr_theory._designs.families.family import FINEST, RICHARDSON, Family, Setting
from mlrr_theory._designs.families.report import AsymptoticCost, AtDepth, ClosedForm

_Depths = Mapping[int, AtDepth]

_SAME_DEPTHS = 3  # as many as a closed form is fitted to


def fitted_refiner(depths: _Depths) -> Expr | None:
    """Return a formula for listed refiners, if each depth only adds to those of the last."""
    longest = depths[max(depths)].refiners
    if any(own.refiners != longest[: own.depth] for own in depths.values()):
        return None
    values = dict(enumerate(longest, start=1))
    return fitted_polynomial(values, i) or fitted_product(values, i)


def closed_form(
    depths: _Depths,
    kind: str | None,
    refiner: Expr | None,
    family: Family,
    setting: Setting,
    is_general: bool,
) -> ClosedForm:
    examined = f"at depths {', '.join(map(str, depths))}"
    if not all(own.consistent for own in depths.values()):
        return ClosedForm(basis="None: the weights do not total 1.")
    if setting.terms:
        return ClosedForm(basis=f"None for a finite list of terms. It was examined {examined}.")
    if kind:
        order = R if kind == RICHARDSON else sympy.S.One
        factor = _known_factor(kind, refiner or sympy.IndexedBase("n")[i], setting.alpha)
        basis = f"The weights are {kind} {examined}. For such weights this holds at every depth."
        if refiner is not None and family.refiner is None:
            basis += " The formula for the refiners is fitted to those depths."
        return _with_exponent(order, factor, setting.alpha, basis)
    orders = {depth: sympy.S(own.leading_order or sympy.nan) for depth, own in depths.items()}
    order = fitted_polynomial(orders, R)
    if order is None:
        return ClosedForm(basis=f"None was found. The family was examined only {examined}.")
    factors = {depth: own.leading_coefficient for depth, own in depths.items()}
    basis = f"Fitted, and found to hold {examined}. It is not proved for other depths."
    factor = None
    if is_general:
        factor = fitted_product(factors, R) or _summed(family, order * setting.alpha, factors)
    return _with_exponent(order, factor, setting.alpha, basis)


def _with_exponent(order: Expr, factor: Expr | None, rate: Expr, basis: str) -> ClosedForm:
    exponent = 2 + 1 / (rate * order)
    return ClosedForm(
        leading_order=order, leading_coefficient=factor, cost_exponent=exponent, basis=basis
    )


def _known_factor(kind: str, refiner: Expr, rate: Expr) -> Expr:
    if kind == FINEST:
        return refiner.subs(i, R) ** -rate
    product = sympy.Product(refiner, (i, 1, R))
    if not refiner.has(sympy.Indexed):  # sympy would take n[i] for a constant
        product = sympy.powsimp(product.doit())
    return (-1) ** (R - 1) * _factored_powers(product**-rate)


def _factored_powers(x: Expr) -> Expr:
    return x.replace(sympy.Pow, lambda base, power: base ** sympy.factor(power))


def _summed(family: Family, power: Expr, factors: Mapping[int, Expr]) -> Expr | None:
    """The leading factor by sympy's summation. It is tried only on weights with no inner series."""
    weight, refiner = family.weight, family.refiner
    if weight is None or refiner is None or power.has(R) or weight.has(sympy.Sum, sympy.Product):
        return None
    total = sympy.summation(sympy.powsimp(weight * refiner**-power), (i, 1, R))
    total = total.replace(sympy.Piecewise, _generic_branch)
    if total.has(sympy.Sum, sympy.hyper):
        return None
    holds = all(is_zero(total.subs(R, depth) - factor) for depth, factor in factors.items())
    return sympy.factor(total) if holds else None


def _generic_branch(*branches: Any) -> Expr:
    """The other branches are for a ratio of 1, and the caller tests this one at each depth."""
    return next(value for value, condition in branches if not isinstance(condition, sympy.Eq))


def asymptotic_cost(
    closed: ClosedForm, depths: _Depths, kind: str | None, refiner: Expr | None, template: Any
) -> AsymptoticCost:
    """Follow the proof of Theorem 3.12: keep the first step, and deepen until the bias is epsilon.

    Level j then adds about n_j^((1 - beta) / 2) to the root of the effort: a geometric series.
    """
    ratio = None if refiner is None else _ratio(refiner)
    if ratio is None or template != "telescopic":
        return AsymptoticCost(
            basis="Not derived: that needs geometric refiners and the telescopic template."
        )
    accuracy = _accuracy(closed.leading_coefficient)
    if accuracy is None:
        return AsymptoticCost(
            basis="Not derived: that needs a closed form for the leading factor that falls like "
            "the exponential of R or of its square."
        )
    if kind is None and not _has_fixed_weights(depths):
        return AsymptoticCost(basis=_unbounded(depths))
    depth = (sympy.log(1 / epsilon) / accuracy.LC()) ** sympy.Rational(1, accuracy.degree())
    growth = sympy.powdenest(sympy.exp((1 - beta) * sympy.log(ratio) * depth))
    if accuracy.degree() == 1:
        growth = epsilon ** ((beta - 1) * sympy.simplify(sympy.log(ratio) / accuracy.LC()))
    rates = {
        "beta > 1": epsilon**-2,
        "beta = 1": sympy.log(1 / epsilon) ** sympy.Rational(2, accuracy.degree()) / epsilon**2,
        "beta < 1": sympy.powsimp(growth / epsilon**2),
    }
    basis = "Upper bounds up to a constant, from the closed form, as in the paper's Theorem 3.12."
    if sympy.S(closed.leading_order).has(R):
        basis += " They assume that |c_k| grows at most geometrically."
    if kind is None:
        basis += (
            " The finest weights are the same at each depth examined, and the others are 0. So "
            "their tails W_j stay bounded, and the leading term still leads as the depth grows."
        )
    return AsymptoticCost(rates=rates, basis=basis)


def _has_fixed_weights(depths: _Depths) -> bool:
    """Whether a greater depth only adds coarse refiners with no weight, at the last few."""
    *others, deepest = (own.weights[::-1] for own in list(depths.values())[-_SAME_DEPTHS:])
    pairs = (pair for own in others for pair in zip_longest(own, deepest, fillvalue=0))
    return len(others) + 1 == _SAME_DEPTHS and all(is_zero(a - b) for a, b in pairs)


def _unbounded(depths: _Depths) -> str:
    point = {M: 2, alpha: 1}
    tails = (accumulate(own.weights[::-1]) for own in depths.values())
    largest = (max(abs(complex(x.subs(point))) for x in own) for own in tails)
    return (
        "Not derived: the proof needs the tails W_j of the weights to stay bounded as the depth "
        "grows, and that is not known for these. Where M and alpha were left open, take them as 2 "
        f"and 1: the largest tail at each depth is then {', '.join(f'{x:.4g}' for x in largest)}."
    )


def _ratio(refiner: Expr) -> Expr | None:
    """Of each refiner to the last, if they are geometric and do not change with the depth."""
    ratio = sympy.powsimp(refiner.subs(i, i + 1) / refiner)
    return None if ratio.has(i) or refiner.has(R) else ratio


def _accuracy(factor: Expr | None) -> Expr | None:
    """-log |factor| as a polynomial in R, if it is one that grows."""
    if factor is None:
        return None
    powers = (x.as_base_exp() for x in sympy.Mul.make_args(sympy.powdenest(factor, force=True)))
    logarithm = -sum(power * sympy.log(abs(base)) for base, power in powers)
    polynomial = sympy.expand(logarithm).as_poly(R)
    if polynomial is None or polynomial.degree() not in (1, 2):
        return None
    above_one = polynomial.LC().subs(M, 1 + sympy.Dummy(positive=True))
    return polynomial if above_one.is_positive else None
