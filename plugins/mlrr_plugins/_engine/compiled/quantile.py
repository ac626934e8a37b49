"""The inverse of the normal distribution function: a polynomial, and apart from it the far tails.

The tails' coefficients are those of Wichura's algorithm AS 241 (Applied Statistics 37, 1988).
"""

import math
from collections.abc import Callable, Sequence
from statistics import NormalDist

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from mlrr_plugins._engine.compiled.elementary import log_of_normal
from mlrr_plugins._engine.compiled.lowlevel import jitable, polynomial, sqrt

TAIL = 2.0**-11  # one point in a thousand is nearer than this to an end
_HALF_RANGE = -math.log(4 * TAIL * (1 - TAIL)) / 2


def _slope(y: float) -> float:
    """The quantile over u - 1/2, which is smooth in y = -log(4 u (1 - u)), less half its range."""
    w = y + _HALF_RANGE
    gap = math.sqrt(-math.expm1(-w)) / 2
    u = math.exp(-w) / (2 + 4 * gap)
    return NormalDist().inv_cdf(u) / (u - 0.5)


_fit = Chebyshev.interpolate(np.vectorize(_slope), 20, [-_HALF_RANGE, _HALF_RANGE])
_slope_series = polynomial(_fit.convert(kind=Polynomial).coef.real.tolist())


def _ratio(*parts: Sequence[float]) -> list[Callable[[float], float]]:
    return [polynomial(coefficients) for coefficients in parts]


_near_top, _near_bottom = _ratio(
    (
        1.4234371107496835, 4.630337846156546, 5.769497221460691, 3.6478483247632045,
        1.2704582524523684, 0.2417807251774506, 0.022723844989269184, 0.0007745450142783414,
    ),
    (
        1.0, 2.053191626637759, 1.6763848301838038, 0.6897673349851, 0.14810397642748008,
        0.015198666563616457, 0.0005475938084995345, 1.0507500716444169e-09,
    ),
)  # fmt: skip
_far_top, _far_bottom = _ratio(
    (
        6.657904643501103, 5.463784911164114, 1.7848265399172913, 0.29656057182850487,
        0.026532189526576124, 0.0012426609473880784, 2.7115555687434876e-05,
        2.0103343992922881e-07,
    ),
    (
        1.0, 0.599832206555888, 0.1369298809227358, 0.014875361290850615,
        0.0007868691311456133, 1.8463183175100548e-05, 1.421511758316446e-07,
        2.0442631033899397e-15,
    ),
)  # fmt: skip


@jitable
def central_quantile(u: float) -> float:
    """For u from `TAIL` to 1 - `TAIL`, to about 1e-13 of the result. It has no branch."""
    return (u - 0.5) * _slope_series(-log_of_normal(4 * u * (1 - u)) - _HALF_RANGE)


@jitable
def tail_quantile(u: float) -> float:
    """For any other u strictly between 0 and 1."""
    r = sqrt(-log_of_normal(min(u, 1 - u)))
    size = (
        _near_top(r - 1.6) / _near_bottom(r - 1.6)
        if r <= 5
        else _far_top(r - 5) / _far_bottom(r - 5)
    )
    return size if u > 0.5 else -size
