"""Theorem 3.12: the three regimes, the six constants, and the best starting step."""

from collections.abc import Callable, Iterator
from itertools import product

import sympy
from sympy import exp, log, sqrt

from mlrr_theory._algebra.symbols import (
    V_0,
    V_1,
    Expr,
    M,
    alpha,
    beta,
    c_1,
    c_tilde,
    chi,
    epsilon,
    h_max,
    j,
    theta,
)
from mlrr_theory._paper.claim import (
    CHECKED,
    REFUTED,
    UNDECIDED,
    Case,
    Claim,
    Verdict,
    check_bounds,
    check_close,
    prove,
    prove_products,
)
from mlrr_theory._paper.claims import least_cost, series
from mlrr_theory._paper.claims.asymptotics import (
    LEVEL,
    RATES,
    REGIMES,
    evaluate,
    finite_constant,
    sharp_constant,
)
from mlrr_theory._paper.claims.series import W_alpha

_BETAS = {"above": (1.5, 2), "at": (1, 1), "below": (0.25, 0.5)}
_SIGNS = {"above": ">", "at": "=", "below": "<"}
_REAL_DEPTH = 1500.001  # ML2R's cost nears its limit only like 1 / R

_R = M ** ((1 - beta) / 2)
_SHAPE = M * (1 + M) * (1 + M ** (-beta / 2)) ** 2
_SPREAD = theta * sqrt(1 + M) * (1 + M ** (-beta / 2)) * M ** ((beta - 1) / 2) / (1 - _R)
_SHARE = 1 + 1 / (2 * alpha)
PRINTED = {
    ("ml2r", "above"): V_0 * M / h_max * (1 + h_max ** (beta / 2) * W_alpha * _SPREAD) ** 2,
    ("ml2r", "at"): 2 * V_1 / alpha * W_alpha * _SHAPE.subs(beta, 1) / log(M),
    ("ml2r", "below"): V_1
    * h_max ** (1 - beta)
    * c_tilde ** ((1 - beta) / alpha)
    * W_alpha**2
    * _SHAPE
    / (_R - 1) ** 2,
    ("mlmc", "above"): _SHARE * V_0 * M / h_max * (1 + h_max ** (beta / 2) * _SPREAD) ** 2,
    ("mlmc", "at"): _SHARE * V_1 / alpha**2 * _SHAPE.subs(beta, 1) / log(M) ** 2,
    ("mlmc", "below"): (1 + 2 * alpha) ** (1 + (1 - beta) / (2 * alpha))
    / (2 * alpha)
    * V_1
    * h_max ** (1 - beta)
    * c_1 ** ((1 - beta) / alpha)
    * _SHAPE
    / (_R - 1) ** 2,
}

_GAIN = RATES["ml2r", "below"] / RATES["mlmc", "below"]

kappa_1, kappa_2 = sympy.symbols("kappa_1 kappa_2", positive=True)
_START_COST = kappa_1 / chi * (1 + sqrt(kappa_2) * chi ** (beta / 2)) ** 2


def _point(a: float, b: float, root: int, step: float) -> dict[Expr, Expr]:
    return {alpha: a, beta: b, M: root, h_max: step, V_0: 2, V_1: 3, c_1: 1.5, c_tilde: 1.5}


def _check_sharp(estimator: str, regime: str) -> Callable[[Expr], Verdict]:
    low, high = _BETAS[regime]
    points = [_point(1, high, 2, 1), _point(2, low, 4, 0.5), _point(0.5, high, 10, 2)]

    def cases(formula: Expr) -> Iterator[Case]:
        for point in points:
            finite = finite_constant(estimator, regime, point, _REAL_DEPTH)
            yield series.label(point), evaluate(formula, point), finite

    listed = ", ".join(f"({p[alpha]}, {p[beta]}, {p[M]}, {p[h_max]})" for p in points)
    scope = f"against the cost at R = 1501, for (alpha, beta, M, h_max) = {listed}"
    return lambda formula: check_close(cases(formula), 0.01, scope)


def _check_printed(estimator: str, regime: str) -> Callable[[Expr], Verdict]:
    betas = sorted(set(_BETAS[regime]))

    def cases(formula: Expr) -> Iterator[Case]:
        sharp = sharp_constant(estimator, regime)
        for values in product((0.5, 2), betas, (2, 10), (1, 1 / 256)):
            point = _point(*values)
            yield series.label(point), evaluate(formula, point), evaluate(sharp, point)

    scope = f"at alpha = 1/2, 2; beta = {', '.join(map(str, betas))}; M = 2, 10; h_max = 1, 1/256"

    def check(formula: Expr) -> Verdict:
        """The theorem bounds an infimum. One choice of parameters can only confirm it."""
        if regime == "below" and (found := least_cost.counter_example(estimator, formula)):
            return found
        verdict = check_bounds(cases(formula), f"by the cost of the paper's parameters, {scope}")
        return Verdict(UNDECIDED, verdict.evidence) if verdict.status == REFUTED else verdict

    return check


def _check_level(formula: Expr) -> Verdict:
    coarse, fine = M ** (j - 2), M ** (j - 1)
    actual = (coarse ** (-beta / 2) + fine ** (-beta / 2)) ** 2 * (coarse + fine)
    return prove([("squared", formula**2, actual)], "for any j, M and beta")


def _best_start() -> Expr:
    """The one stationary point of the constant, which is infinite at both ends if beta > 1."""
    noise = sympy.Dummy(positive=True)  # sqrt(kappa_2) chi^(beta/2)
    start = (noise / sqrt(kappa_2)) ** (2 / beta)
    slope = sympy.simplify((chi * log(_START_COST).diff(chi)).subs(chi, start))
    (best,) = sympy.solve(slope, noise)
    return start.subs(noise, best)


def _above_one(derived: Callable[[], Expr]) -> Callable[[Expr], Verdict]:
    change = {beta: 1 + sympy.Symbol("beta_minus_1", positive=True)}
    return lambda formula: prove_products(
        [("", formula.subs(change), derived().subs(change))], "for any beta > 1"
    )


def _below_one(claimed: Expr, actual: Expr) -> Verdict:
    """The first case keeps a counter-example inside the regime."""
    half = "beta = 1/2", claimed.subs(beta, sympy.S.Half), actual.subs(beta, sympy.S.Half)
    return prove_products([half, ("", claimed, actual)], "for any constants")


def _check_gain(formula: Expr) -> Verdict:
    small = {epsilon: exp(-sympy.Symbol("log_of_1_over_epsilon", positive=True))}
    return _below_one(formula.subs(small), _GAIN.subs(small))


def _check_threshold(formula: Expr) -> Verdict:
    gain = sympy.expand_log(log(_GAIN), force=True)
    at_threshold = sympy.expand_log(gain.subs({M: 2, epsilon: formula}), force=True)
    case = "M = 2, the log of the ratio over 1 - beta", sympy.factor(at_threshold / (1 - beta)), 0
    return prove([case], "for any alpha and beta")


def claims() -> Iterator[Claim]:
    yield Claim(
        name="level-term",
        source="(47)",
        statement="This is (n_(j-1)^(-beta/2) + n_j^(-beta/2)) sqrt(n_(j-1) + n_j).",
        formula=LEVEL,
        check=_check_level,
    )
    for estimator, regime in product(("ml2r", "mlmc"), REGIMES):
        name, printed = f"{estimator}-beta-{regime}-1", PRINTED[estimator, regime]
        sharp = sharp_constant(estimator, regime)
        legend = " G is the sum over k of lim |W_(R-k)| M^(k(beta-1)/2)."
        yield Claim(
            name=f"{name}-sharp",
            source="derived by sympy, for Theorem 3.12",
            statement=f"For beta {_SIGNS[regime]} 1, the cost of the paper's parameters times "
            f"{RATES[estimator, regime]} has this upper limit. It is finite and not 0, so that "
            f"rate is the right one.{legend if sharp.has(series.G) else ''}",
            formula=sharp,
            check=_check_sharp(estimator, regime),
            expected=CHECKED,
        )
        yield Claim(
            name=f"{name}-printed",
            source="Theorem 3.12",
            statement="At that rate, the least cost over all steps and depths has an upper limit "
            "of at most this constant.",
            formula=printed,
            correction=sympy.powsimp(printed / h_max ** (1 - beta), combine="exp")
            if regime == "below"
            else None,
            check=_check_printed(estimator, regime),
            expected=CHECKED,
        )
    yield from _remarks()


def _remarks() -> Iterator[Claim]:
    below = sharp_constant("ml2r", "below")
    yield Claim(
        name="start-below-1",
        source="derived, for Remark 3.14",
        statement="For beta < 1, starting from the step chi in place of 1 multiplies the sharp "
        "constant by this. The remark's chi^(1 - beta) comes from the theorem's stray factor.",
        formula=sympy.S.One,
        check=lambda formula: _below_one(formula, below.subs(h_max, chi) / below.subs(h_max, 1)),
    )
    kappa = theta**2 * W_alpha**2 * M ** (beta - 1) * (1 + M) / (1 - _R) ** 2
    yield Claim(
        name="start-kappa",
        source="derived, for Remark 3.14",
        statement="For beta > 1 the printed constant is kappa_1 / chi (1 + sqrt(kappa_2) "
        "chi^(beta/2))^2, with kappa_1 = V_0 M and this kappa_2. The sharp constant has the same "
        "form, with its own kappas.",
        formula=kappa * (1 + M ** (-beta / 2)) ** 2,
        check=lambda formula: prove([("", formula, (W_alpha * _SPREAD) ** 2)], "for any constants"),
    )
    yield Claim(
        name="best-start",
        source="Remark 3.14",
        statement="That constant is least at this chi, or at h_max if that is smaller. The remark "
        "has a kappa_2 of its own, which is written here in terms of the one above.",
        formula=(beta**2 * kappa_2 * (1 + M**-beta) / (1 + M ** (-beta / 2)) ** 2)
        ** (-1 / (beta + 1)),
        correction=(beta - 1) ** (-2 / beta) * kappa_2 ** (-1 / beta),
        check=_above_one(_best_start),
    )
    yield Claim(
        name="best-start-constant",
        source="derived, for Remark 3.14",
        statement="Its least value, at the corrected chi, is this.",
        formula=beta**2 * (beta - 1) ** (2 / beta - 2) * kappa_1 * kappa_2 ** (1 / beta),
        check=_above_one(lambda: _START_COST.subs(chi, _best_start())),
    )
    decay = sqrt(2 * log(M) * log(1 / epsilon))
    yield Claim(
        name="gain-over-mlmc",
        source="comments on Theorem 3.12",
        statement="For beta < 1, MLMC's rate of cost is this many times ML2R's.",
        formula=epsilon ** (-(1 - beta) / sqrt(alpha)) * exp(-(1 - beta) / alpha * decay),
        correction=epsilon ** (-(1 - beta) / alpha) * exp(-(1 - beta) / sqrt(alpha) * decay),
        check=_check_gain,
    )
    yield Claim(
        name="gain-threshold",
        source="derived, for the comments on Theorem 3.12",
        statement="With M = 2, the corrected ratio passes 1 at this epsilon. The printed "
        "2^(-2/alpha) is right for the printed ratio.",
        formula=2 ** (-2 * alpha),
        check=_check_threshold,
    )
