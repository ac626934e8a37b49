"""The shapes that the bias may have: a finite mixture of Gaussian priors on E[Y_n] - E[Y_0].

With x = n^-a for an order a, and independent standard normals z:

- "series": the sum of z_k r^k u^k, with u = (1 + t) x / (1 + t x). It is a power series in x. For
  large t it levels off at coarse steps, as an asymptotic series does.
- "entire": the sum of z_k r^k x^k / sqrt(k!), whose first terms may be small or absent.
- "powers": any mixture of powers from a up, and logarithms; the wider, the larger r.
- "halves": x times an "entire" series in n^(-1/2), as a kink can bring.
- "logarithm": x (z_0 + r z_1 log n).
- "rough": x (z_0 + r z_n), with a new number at each resolution.

The first two follow the paper's expansion, and the others do not. Where a problem declares its
terms f_k, there is one more kind, which alone counts as following them:

- "terms": the sum of z_k r^k f_k, and t times an "entire" series of smaller powers.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache
from itertools import product
from typing import cast

import attrs
import numpy as np

from mlrr_core import _tuning as tuning
from mlrr_core._problem.bias_terms import Expansion, Terms
from mlrr_core._util.arrays import Floats

Member = tuple[str, float, float]  # the kind, r and t

# The orders considered, with their odds when no alpha is declared.
_ORDERS = {0.1: 0.01, 0.25: 0.1, 1 / 3: 0.1, 0.5: 1, 0.75: 0.1, 1.0: 2, 1.5: 0.2, 2.0: 1, 3.0: 0.2}
_MILD: list[Member] = [*product(["entire"], (0.1, 0.35, 0.5, 0.7), [0])]
_MILD += product(["series"], [0.3], (0, 0.25))
_WILD: list[Member] = [*product(["series"], (0.3, 0.55, 0.8), (0.5, 1, 2, 4, 8, 24))]
_WILD += product(["entire"], (1, 2, 3), [0])
_FEW: list[Member] = [("entire", 0.1, 0), ("entire", 1, 0), ("series", 0.5, 1), ("series", 0.8, 4)]
_IRREGULAR: list[Member] = [("powers", 0.03, 0), ("powers", 1, 0)]
_IRREGULAR += [("rough", 0.05, 0), ("rough", 1, 0)]
_STRAY_TERM: list[Member] = [("logarithm", 1, 0), ("halves", 1, 0)]
_TERMS: list[Member] = [*product(["terms"], (0.3, 1, 3), (0.003, 0.03, 0.3))]
_PLAIN: list[Member] = [*product(["entire"], (0.1, 0.5), [0])]


@attrs.frozen(eq=False)
class Shapes:
    """One entry a shape. `regular` says whether it follows the expansion in its order, and
    `declared` whether it follows what the problem declares.
    """

    kinds: np.ndarray
    orders: Floats
    ratios: Floats
    bends: Floats
    log_prior: Floats
    regular: np.ndarray
    declared: np.ndarray

    @cached_property
    def by_order(self) -> tuple[Floats, np.ndarray]:
        """The distinct orders, and each shape's place among them."""
        return np.unique(self.orders, return_inverse=True)


@lru_cache(maxsize=16)
def shapes_for(expansion: Expansion | None) -> Shapes:
    has_terms = isinstance(expansion, tuple)
    alpha = float(expansion[0].power) if isinstance(expansion, tuple) else expansion
    rows = [
        (*member, order, odds / len(members))
        for order in {**_ORDERS, **({alpha: 1} if alpha else {})}
        for members, odds in _families(order, alpha, has_terms)
        for member in members
    ]
    kinds, ratios, bends, orders, prior = map(np.array, zip(*rows, strict=True))
    regular = np.isin(kinds, ["series", "entire", "terms"])
    declared = kinds == "terms" if has_terms else regular & (orders == alpha)
    return Shapes(kinds, orders, ratios, bends, np.log(prior), regular, declared)


def _families(
    order: float, alpha: float | None, has_terms: bool
) -> list[tuple[list[Member], float]]:
    """The shapes of one order, in families with their odds."""
    full = [(_MILD, tuning.MILD_SHARE), (_WILD, 1 - tuning.MILD_SHARE)]
    if order == alpha:
        own = [(_TERMS, 1.0), (_FEW, tuning.PLAIN_SERIES_ODDS)] if has_terms else full
        return [*own, (_STRAY_TERM, tuning.STRAY_TERM_ODDS), (_IRREGULAR, tuning.IRREGULAR_ODDS)]
    families = full if alpha is None and _ORDERS[order] >= 1 else [(_FEW, 1.0)]
    families += [(_STRAY_TERM, tuning.STRAY_TERM_ODDS), (_IRREGULAR, tuning.OPEN_IRREGULAR_ODDS)]
    if alpha is not None:
        families = [(members, tuning.OTHER_ORDER_ODDS * odds) for members, odds in families]
        families += [(_PLAIN, tuning.LOWER_ORDER_ODDS)] * (order < alpha)
    return [(members, odds * _ORDERS[order] / sum(_ORDERS.values())) for members, odds in families]


@lru_cache(maxsize=32)
def kernels(expansion: Expansion | None, resolutions: tuple[int, ...]) -> Floats:
    """Each shape's covariance, scaled to be 1 at the first of these numbers, which are like 1/h."""
    shapes = shapes_for(expansion)
    logs = np.log(np.array(resolutions, float) / resolutions[0])
    x, t = np.exp(-np.outer(shapes.orders, logs)), shapes.bends[:, None]
    u = (1 + t) * x / (1 + t * x)
    uv, r = u[:, :, None] * u[:, None, :], shapes.ratios[:, None, None]
    forms: dict[str, Callable[[Floats, Floats], Floats]] = {
        "series": lambda uv, r: uv / (1 - r**2 * uv),
        "entire": lambda uv, r: np.expm1(r**2 * uv),
        "powers": lambda uv, r: uv / (1 + r * (logs[:, None] + logs)),
        "halves": lambda uv, r: uv * np.exp(r**2 * np.exp(-(logs[:, None] + logs) / 2)),
        "logarithm": lambda uv, r: uv * (1 + r**2 * np.outer(logs, logs)),
        "rough": lambda uv, r: uv * (1 + r**2 * np.eye(len(logs))),
    }
    matrices = np.empty_like(uv)
    for kind, form in forms.items():
        chosen = shapes.kinds == kind
        matrices[chosen] = form(uv[chosen], r[chosen])
    for m in np.flatnonzero(shapes.kinds == "terms") if isinstance(expansion, tuple) else ():
        matrices[m] = _of_terms(cast(Terms, expansion), logs, shapes.ratios[m], shapes.bends[m])
    scaled: Floats = matrices / matrices[:, :1, :1]
    return scaled


def _of_terms(terms: Terms, logs: Floats, ratio: float, rest: float) -> Floats:
    """A logarithm's size is that of its power of h, whatever its place among the terms."""
    powers, sums = sorted({term.power for term in terms}), logs[:, None] + logs
    rows = np.array([ratio ** powers.index(term.power) * term.at(np.exp(-logs)) for term in terms])
    gap = min(float(powers[0]), 1) / 2
    later = np.exp(-float(powers[-1]) * sums) * np.expm1(np.exp(-gap * sums))
    return np.asarray(rows.T @ rows + (rest * ratio ** (len(powers) - 1)) ** 2 * later)
