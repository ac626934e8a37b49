"""The paper's assumed bias: the expansion's constants are declared, not measured."""

import math
from collections.abc import Sequence

import attrs

from mlrr_core._problem.bias_terms import Expansion, leading_terms
from mlrr_core._problem.problem import Problem

_ROUNDING = 1e-13
_LOG_MAX = 700.0  # exp overflows just above


@attrs.frozen
class AssumedTerm:
    """A bias of size exp(log_factor) h^exponent. Logarithms keep deep designs in range."""

    log_factor: float
    exponent: float

    def at(self, h: float) -> float:
        return bounded_exp(self.log_factor + self.exponent * math.log(h))

    def log_best_step(self, epsilon: float) -> float:
        """log h*: the step at which bias^2 = epsilon^2 / (1 + 2 exponent)."""
        log_bias = math.log(epsilon) - math.log1p(2 * self.exponent) / 2
        return (log_bias - self.log_factor) / self.exponent

    @property
    def variance_share(self) -> float:
        """The part of epsilon^2 that the best step leaves to the variance."""
        return 2 * self.exponent / (1 + 2 * self.exponent)


def bounded_exp(exponent: float) -> float:
    return math.exp(exponent) if exponent < _LOG_MAX else math.inf


def assumed_terms(
    weights: Sequence[float],
    refiners: Sequence[float],
    expansion: Expansion,
    problem: Problem,
    h: float,
) -> list[AssumedTerm]:
    """The terms c_k sum_i w_i f_k(h / n_i) of which one must lead. Logarithms are taken at h.

    r non-zero weights cancel at most r - 1 terms, so the first r are examined. The paper's
    estimators leave just one. Keeping all that survive stops a term that is only nearly
    cancelled, as with rounded entries, from hiding the next.
    """
    used = [(w, n) for w, n in zip(weights, refiners, strict=True) if w]
    first = 1 if problem.c1 or isinstance(expansion, tuple) else 2
    last, terms = first + len(used) - 1, []
    for order, term in [*enumerate(leading_terms(expansion, last), start=1)][first - 1 :]:
        exponent = float(term.power) if isinstance(expansion, tuple) else expansion * order
        logs = [math.log(abs(w)) - exponent * math.log(n) for w, n in used]
        parts = [
            math.copysign(math.exp(log - max(logs)), w) * (math.log(h) - math.log(n)) ** term.logs
            for log, (w, n) in zip(logs, used, strict=True)
        ]
        left = abs(math.fsum(parts))
        if left > _ROUNDING * sum(map(abs, parts)) or order == last:
            log_c = (
                math.log(abs(problem.c1 or 1)) if order == 1 else order * math.log(problem.c_tilde)
            )
            terms.append(AssumedTerm(log_c + max(logs) + math.log(max(left, _ROUNDING)), exponent))
    return terms
