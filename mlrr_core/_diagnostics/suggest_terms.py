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
# Prices, in chi-squared. A term must earn twice the usual 2, since so many are tried. Each step
# in the denominator of its power costs more, and so does a logarithm.
_TERM_PRICE, _DENOMINATOR_PRICE, _LOG_PRICE = 4.0, 1.5, 2.0


def suggested_terms(resolutions: Sequence[int], means: Floats, errors: Floats) -> Terms:
    """Return terms that fit the corrections' means, or none if those are noise or fit nothing.

    A coarse level that spoils every fit is left out, since smaller terms may matter there.
    """
    errors = np.hypot(errors, _PRECISION * np.abs(means).max(initial=0.0))
    if (np.abs(means) > _SIGMAS * errors).sum() < _SPARE:
        return ()
    steps = resolutions[0] / np.array(resolutions, float)
    for first in range(len(means) - _SPARE):
        own = steps[first:], means[first:], errors[first:]
        scored = [(score, terms) for terms in _choices() if (score := _score(terms, *own))]
        if scored:
            return min(scored)[1]
    return ()


def _choices() -> list[Terms]:
    plain = [BiasTerm(power) for power in _POWERS]
    sets = [own for count in range(1, _MOST_TERMS + 1) for own in combinations(plain, count)]
    logarithmic = (
        (*own, BiasTerm(term.power, 1)) for own in sets if len(own) < _MOST_TERMS for term in own
    )
    return [*sets, *(tuple(sorted(own)) for own in logarithmic)]


def _score(terms: Terms, steps: Floats, means: Floats, errors: Floats) -> float | None:
    """Return the misfit plus the terms' price, or None if they do not fit."""
    if (freedom := len(means) - len(terms)) < _SPARE:
        return None
    columns = np.array([np.diff(term.at(steps)) / errors for term in terms]).T
    columns /= np.linalg.norm(columns, axis=0)
    misfit = float(
        ((columns @ np.linalg.lstsq(columns, means / errors)[0] - means / errors) ** 2).sum()
    )
    if misfit > freedom + _SIGMAS * (2 * freedom) ** 0.5:
        return None
    prices = (
        _TERM_PRICE + _DENOMINATOR_PRICE * (term.power.denominator - 1) + _LOG_PRICE * term.logs
        for term in terms
    )
    return misfit + sum(prices)


def slowest_first(terms: Terms) -> tuple[str, ...]:
    return tuple(map(str, sorted(terms, key=lambda term: (term.power, -term.logs))))
