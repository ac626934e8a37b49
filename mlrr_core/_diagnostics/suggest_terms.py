"""The simplest bias terms that the level means support."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations

import numpy as np

from mlrr_core._problem.bias_terms import BiasTerm, Terms
from mlrr_core._util.arrays import Floats

_POWERS = [Fraction(k, 12) for k in (3, 4, 6, 8, 9, 12, 16, 18, 24, 30, 36, 48)]
_MOST_TERMS = 3
_SPARE = 2  # corrections beyond the number of terms, so that a fit can fail
_SIGMAS = 3  # of chi-squared above its mean, and of a correction from 0
_PRECISION = 1e-7  # of a mean: no sampler's rounding is taken to be finer
_TAIL = 4  # whole powers after the last term, which the coarse levels may need
_REACH = 2  # powers past the slowest term, from which one only stands in for those that follow
_PRIOR = 2.0  # a term's part in the first correction, over the largest correction
# Prices, in chi-squared, since so many sets are tried. Each step in the denominator of a power
# costs more, and so does a logarithm.
_TERM_PRICE, _DENOMINATOR_PRICE, _LOG_PRICE = 2.0, 4.0, 3.0


def suggested_terms(resolutions: Sequence[int], means: Floats, errors: Floats) -> Terms:
    """Return terms that fit the corrections' means, or none if those are noise or fit nothing.

    Smaller terms may follow, so that no slow term is brought in to fit the coarse levels.
    A coarse level that still spoils every fit is left out.
    """
    errors = np.hypot(errors, _PRECISION * np.abs(means).max(initial=0.0))
    if (np.abs(means) > _SIGMAS * errors).sum() < _SPARE:
        return ()
    for first in range(len(means) - _SPARE):
        steps = resolutions[first] / np.array(resolutions[first:], float)
        scored = [
            (score, terms)
            for terms in _choices()
            if (score := _score(terms, steps, means[first:], errors[first:])) is not None
        ]
        if scored:
            slowest, *others = min(scored)[1]
            return slowest, *(x for x in others if x.logs or x.power < slowest.power + _REACH)
    return ()


def _choices() -> list[Terms]:
    plain = [BiasTerm(power) for power in _POWERS]
    sets = [own for count in range(1, _MOST_TERMS + 1) for own in combinations(plain, count)]
    logarithmic = (
        (*own, BiasTerm(term.power, 1)) for own in sets if len(own) < _MOST_TERMS for term in own
    )
    return [*sets, *(tuple(sorted(own)) for own in logarithmic)]


def _score(terms: Terms, steps: Floats, means: Floats, errors: Floats) -> float | None:
    """Return the price less twice the log of the means' likelihood; or None if they do not fit.

    The coefficients have normal priors, so a term that is not needed lowers the likelihood.
    """
    if len(means) - len(terms) < _SPARE:
        return None
    tail = (BiasTerm(Fraction(int(terms[-1].power) + k)) for k in range(1, _TAIL + 1))
    columns = np.array([np.diff(term.at(steps)) for term in (*terms, *tail)]).T
    columns *= _PRIOR * np.abs(means).max() / np.abs(columns).max(axis=0) / errors[:, np.newaxis]
    basis, sizes, _ = np.linalg.svd(columns)
    variances = 1 + np.pad(sizes, (0, len(means) - len(sizes))) ** 2
    misfit = float(((means / errors @ basis) ** 2 / variances).sum())
    if misfit > len(means) + _SIGMAS * (2 * len(means)) ** 0.5:
        return None
    prices = (
        _TERM_PRICE + _DENOMINATOR_PRICE * (term.power.denominator - 1) + _LOG_PRICE * term.logs
        for term in terms
    )
    return misfit + float(np.log(variances).sum()) + sum(prices)


def slowest_first(terms: Terms) -> tuple[str, ...]:
    return tuple(map(str, sorted(terms, key=lambda term: (term.power, -term.logs))))
