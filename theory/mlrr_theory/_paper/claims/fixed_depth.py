"""The best step, sample size and cost at a fixed depth, and the depth that follows."""

from collections.abc import Callable, Iterator

import sympy
from sympy import log, sqrt

from mlrr_theory._algebra.symbols import V_0, Expr, M, R, alpha, c_1, c_R, c_tilde, epsilon, h_max
from mlrr_theory._designs import formulas
from mlrr_theory._paper.claim import Case, Claim, Verdict, prove, prove_products

n_product, n_sum, n_R, nu = sympy.symbols("n_product n_sum n_R nu", positive=True)
depth = sympy.Symbol("R", positive=True)  # not a whole number here

_ORDER = alpha * R
ML2R_STEP = (
    (1 + 2 * _ORDER) ** (-1 / (2 * _ORDER)) * (epsilon / c_R) ** (1 / _ORDER) * n_product ** (1 / R)
)
MLMC_STEP = (1 + 2 * alpha) ** (-1 / (2 * alpha)) * (epsilon / c_1) ** (1 / alpha) * n_R
_ML2R_COST = (
    (1 + 2 * _ORDER) ** (1 + 1 / (2 * _ORDER))
    / (2 * _ORDER)
    * c_R ** (1 / _ORDER)
    * V_0
    / (n_product ** (1 / R) * epsilon ** (2 + 1 / _ORDER))
)
_MLMC_COST = (
    (1 + 2 * alpha) ** (1 + 1 / (2 * alpha))
    / (2 * alpha)
    * c_1 ** (1 / alpha)
    * V_0
    / (n_R * epsilon ** (2 + 1 / alpha))
)
SAMPLES = {
    "ml2r": (1 + 1 / (2 * _ORDER)) * nu / epsilon**2,
    "mlmc": (1 + 1 / (2 * alpha)) * nu / epsilon**2,
}

# The steps that the proof of Theorem 3.12 sets equal to h_max.
AUXILIARY_STEPS = {
    "ml2r": (1 + 4 * alpha) ** (-1 / (2 * alpha * depth))
    * c_tilde ** (-1 / alpha)
    * epsilon ** (1 / (alpha * depth))
    * M ** ((depth - 1) / 2),
    "mlmc": MLMC_STEP.subs(n_R, M ** (depth - 1)),
}
_CENTRE = sympy.S.Half + log(c_tilde ** (1 / alpha) * h_max) / log(M)
DEPTHS = {
    "ml2r": _CENTRE + sqrt(_CENTRE**2 + 2 * log(sqrt(1 + 4 * alpha) / epsilon) / (alpha * log(M))),
    "mlmc": 1
    + log(c_1 ** (1 / alpha) * h_max) / log(M)
    + log(sqrt(1 + 2 * alpha) / epsilon) / (alpha * log(M)),
}


def _equals(derived: Expr) -> Callable[[Expr], Verdict]:
    return lambda formula: prove_products([("", formula, derived)], "for any R and constants")


def depth_polynomial(estimator: str) -> Expr:
    """P(R): zero where the auxiliary step is h_max."""
    gap = sympy.expand_log(log(AUXILIARY_STEPS[estimator] / h_max), force=True)
    return sympy.expand(gap * (depth if estimator == "ml2r" else 1))


def _check_depth(estimator: str) -> Callable[[Expr], Verdict]:
    def cases(formula: Expr) -> Iterator[Case]:
        polynomial, root = depth_polynomial(estimator), sympy.expand_log(formula, force=True)
        yield "P(R)", sympy.expand(polynomial.subs(depth, root)), 0
        # Of two roots, the one where P rises is the larger.
        slope = sympy.factor_terms(sympy.expand(polynomial.diff(depth).subs(depth, root) / log(M)))
        radicals = {x: sympy.Dummy(positive=True) for x in slope.atoms(sympy.Pow) if x.exp.q == 2}
        yield "the sign of P'(R)", sympy.sign(slope.xreplace(radicals)), 1

    return lambda formula: prove(cases(formula), "for any constants")


def claims() -> Iterator[Claim]:
    best = formulas.optimum()
    extrapolated = {formulas.bias_factor: c_R / n_product**alpha, formulas.p: _ORDER}
    finest = {formulas.bias_factor: c_1 / n_R**alpha, formulas.p: alpha}
    crude = {formulas.bias_factor: c_1, formulas.p: alpha}
    for name, source, bias, price, step, samples, cost in [
        ("crude", "2.3", crude, 1, MLMC_STEP / n_R, SAMPLES["mlmc"], _MLMC_COST * n_R),
        ("multistep", "2.5", extrapolated, n_sum, ML2R_STEP, SAMPLES["ml2r"], _ML2R_COST * n_sum),
        ("ml2r", "3.9(a)", extrapolated, 1, ML2R_STEP, SAMPLES["ml2r"], _ML2R_COST),
        ("mlmc", "3.9(b)", finest, 1, MLMC_STEP, SAMPLES["mlmc"], _MLMC_COST),
    ]:
        for part, statement, formula, derived in [
            ("step", "This h* gives the least cost as epsilon falls.", step, best.step),
            ("samples", "At h*, a variance of nu / N needs this N.", samples, nu / best.variance),
            ("cost", "That least cost is equivalent to this.", cost, V_0 * price * best.cost),
        ]:
            yield Claim(
                name=f"{name}-{part}",
                source=f"Proposition {source}",
                statement=statement,
                formula=formula,
                check=_equals(derived.subs({**bias, formulas.gamma: 1}, simultaneous=True)),
            )
    for estimator, formula in DEPTHS.items():
        yield Claim(
            name=f"{estimator}-depth",
            source="Theorem 3.12",
            statement="R* is the ceiling of this: the largest root of the polynomial P that "
            "vanishes where the step is h_max.",
            formula=formula,
            check=_check_depth(estimator),
        )
