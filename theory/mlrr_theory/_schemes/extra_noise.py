"""A scheme's extra noises: whether they join with their law, and what they are of the path."""

import math
from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from mlrr_plugins import Model, Scheme
from mlrr_theory._algebra.allowance import Allowance
from mlrr_theory._schemes.coefficients import ONE, ZERO, difference
from mlrr_theory._schemes.normals import Normals, UndecidedError
from mlrr_theory._schemes.series import Expansion, Series
from mlrr_theory._schemes.values import series_of, value_of

_LENGTHS = 0.3, 0.5  # unequal, and of a total other than 1, so that a wrong scale shows
_MOMENTS = 4
_ROUNDING = 1e-9


def drawn(scheme: Scheme, model: Model, h: Any, dw: Sequence[Any], z: Sequence[Any]) -> list[Any]:
    """Return the increments, and then the extra noises."""
    extras = list(scheme.draw_extra_noises(model, h, list(dw), list(z))) if z else []
    if len(extras) != len(z):
        raise UndecidedError(f"draw_extra_noises returns {len(extras)} noises for {len(z)} normals")
    return [*dw, *extras]


def direct_and_joined(
    scheme: Scheme, model: Model, allowance: Allowance
) -> tuple[list[Series], list[Series]]:
    """Return the noise of an interval as it is drawn, and as it is joined from two parts."""
    noises, size = model.noises, model.noises + scheme.extra_noises(model)
    expansion = Expansion(Normals(2 * size), _MOMENTS + 1, allowance)

    def draw(h: float, first: int) -> list[Any]:
        z = [value_of(expansion.normal(first + k)) for k in range(size)]
        return drawn(scheme, model, h, [math.sqrt(h) * w for w in z[:noises]], z[noises:])

    (h1, h2), first, second = _LENGTHS, draw(_LENGTHS[0], 0), draw(_LENGTHS[1], size)
    sums = [a + b for a, b in zip(first[:noises], second, strict=False)]
    both = draw(h1 + h2, 0), [*sums, *scheme.join_extra_noises(model, h1, first, h2, second)]
    direct, joined = ([series_of(x, expansion) for x in noise] for noise in both)
    if len(joined) != size:
        raise UndecidedError(f"join_extra_noises returns {len(joined) - noises} noises")
    return direct, joined


def wrong_law(direct: Sequence[Series], joined: Sequence[Series], noises: int) -> str | None:
    """Return the first moment in which the two differ, in words."""
    names = [f"dw[{k}]" for k in range(len(direct))]
    products: dict[tuple[int, ...], list[Series]] = {(): [direct[0].expansion.term(ONE)] * 2}
    for degree in range(1, _MOMENTS + 1):
        for places in combinations_with_replacement(range(len(direct)), degree):
            pairs = zip(products[places[:-1]], (direct, joined), strict=True)
            products[places] = [old.times(noise[places[-1]]) for old, noise in pairs]
            a, b = (x.mean().terms.get((0, ()), ZERO) for x in products[places])
            if places[-1] >= noises and not difference(a, b).is_zero:
                return (
                    f"The extra noises do not join with the law of a direct draw. For steps of "
                    f"{_LENGTHS[0]} and {_LENGTHS[1]}, the mean of "
                    f"{' * '.join(names[k] for k in places)} is {b.value:.6g} when joined and "
                    f"{a.value:.6g} when drawn. Mend draw_extra_noises or join_extra_noises."
                )
    return None


def area_loadings(direct: Sequence[Series], joined: Sequence[Series], noises: int) -> Any:
    """Return the correlation of each extra normal with each noise's space-time area.

    The way that the extras join decides it: it must be the same on an interval as on its parts.
    """
    size, (h1, h2) = len(direct), _LENGTHS
    rows = [k for k in range(noises, size) if _is_linear(direct[k]) and _is_linear(joined[k])]
    if not rows:
        return np.zeros((size - noises, noises))
    own, whole = (_slopes([noise[k] for k in rows], 2 * size) for noise in (direct, joined))
    first, second = whole[:, :size], whole[:, size:]
    # An area about the chord is those of the two parts, and the triangle under their kink.
    unit = (h1 + h2) ** 1.5
    kinks = math.sqrt(3 * h1 * h2) / unit * np.array([math.sqrt(h2), -math.sqrt(h1)])
    shares = np.array([h1, h2]) ** 1.5 / unit
    known = kinks[0] * first[:, :noises] + kinks[1] * second[:, :noises]
    system = own[:, noises:size] - shares[0] * first[:, noises:] - shares[1] * second[:, noises:]
    loadings = np.linalg.lstsq(system, known, rcond=_ROUNDING)[0]
    return _tidied(loadings if np.linalg.norm(loadings, 2) <= 1 + _ROUNDING else 0 * loadings)


def free_loadings(loadings: Any) -> Any:
    """Return those on further normals, independent of the path, that complete each variance."""
    values, vectors = np.linalg.eigh(np.eye(len(loadings)) - loadings @ loadings.T)
    return _tidied(vectors * np.sqrt(_tidied(values)) @ vectors.T)


def _tidied(values: Any) -> Any:
    return np.where(np.abs(values) < _ROUNDING, 0.0, values)


def _is_linear(series: Series) -> bool:
    count = series.expansion.normals.count
    return all(len(own) == 1 and own[0][0] < count and own[0][1] == 1 for _, own in series.terms)


def _slopes(noise: Sequence[Series], count: int) -> Any:
    keys = [(0, ((k, 1),)) for k in range(count)]
    return np.array([[own.terms.get(key, ZERO).value for key in keys] for own in noise])
