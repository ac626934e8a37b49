"""exp, log, sin, cos and the normal law as polynomials and bit casts, the first four good to
a few ulps.

The C library takes one number at a time, and these dominate the work.
"""

import math
from collections.abc import Callable
from decimal import Decimal

import numpy as np

from mlrr_plugins._engine.compiled.primitives import (
    any_of,
    bits_of,
    copysign,
    float_of,
    floor,
    library,
    polynomial,
)
from mlrr_plugins._parts.values import Floats


def _fitted(function: Callable[[float], float], terms: int, low: float, high: float) -> Floats:
    """The coefficients of the polynomial that meets a function at Chebyshev's points."""
    nodes = low + (high - low) * (1 + np.cos(np.pi * (np.arange(terms) + 0.5) / terms)) / 2
    values = [*map(function, nodes.tolist())]
    return np.linalg.solve(np.vander(nodes, increasing=True), values).astype(float)


def _economised(
    term: Callable[[int], float], terms: int, low: float, high: float
) -> Callable[[float], float]:
    """A power series, shortened to `terms` by fitting the later ones on [low, high].

    The first term is kept, so that the error vanishes at 0.
    """

    def later(x: float) -> float:
        return sum(term(k) * x ** (k - 1) for k in range(terms, terms + 8))

    changes = [0.0, *_fitted(later, terms - 1, low, high).tolist()]
    return polynomial([term(k) + change for k, change in enumerate(changes)])


# Each is as short as it can be while within about an ulp on its range.
_exp_series = _economised(lambda k: 1 / math.factorial(k), 12, -0.347, 0.347)
_log_series = _economised(lambda k: 2 / (2 * k + 1), 8, 0, 0.0295)
_sin_series = _economised(lambda k: (-1) ** k / math.factorial(2 * k + 1), 7, 0, 0.617)
_cos_series = _economised(lambda k: (-1) ** k / math.factorial(2 * k), 7, 0, 0.617)

_TAIL_CENTRE = 5.0
_TAIL_END = 37.0  # the tail beyond is below 1e-299


def _tail_factor(y: float) -> float:
    """P(Z > x) exp(x^2 / 2) (x + c), which is smooth in y = (x - c) / (x + c)."""
    x = _TAIL_CENTRE * (1 + y) / (1 - y)
    return math.erfc(x / math.sqrt(2)) / 2 * math.exp(x * x / 2) * (x + _TAIL_CENTRE)


_LAST_Y = (_TAIL_END - _TAIL_CENTRE) / (_TAIL_END + _TAIL_CENTRE)
_tail_series = polynomial(_fitted(_tail_factor, 21, -1, _LAST_Y).tolist())

_LN2 = math.log(2)
_LN2_HIGH = round(_LN2 * 2**32) / 2**32  # so short that its product with an exponent is exact
_LN2_LOW = float(Decimal(2).ln() - Decimal(_LN2_HIGH))

_MANTISSA_BITS = 52
_MANTISSA = 2**52 - 1
_ONE = np.float64(1).view(np.uint64)
_ROOT_HALF = np.float64(math.sqrt(0.5)).view(np.uint64)
_INTEGERS = 2.0**52  # floats from here to 2^53 are the integers, so their low bits count
_INTEGERS_BITS = np.float64(_INTEGERS).view(np.uint64)
_ROUNDER = 1.5 * _INTEGERS + 2 * 1023
_BELOW_ONE = 1 - 2.0**-53
_SMALLEST_NORMAL = float(np.finfo(float).tiny)


def exp(x: float) -> float:
    x = 710.0 if x > 710.0 else x
    x = -746.0 if x < -746.0 else x
    shifted = x * (1 / _LN2) + _ROUNDER
    k = shifted - _ROUNDER
    series = _exp_series(x - k * _LN2_HIGH - k * _LN2_LOW)
    # Two factors reach the subnormals and the largest floats, where 2^k is out of range.
    both = bits_of(shifted)  # its low bits are the sum of their biased exponents
    half = both >> 1
    result: float = (
        series * float_of(half << _MANTISSA_BITS) * float_of((both - half) << _MANTISSA_BITS)
    )
    return result


def log_of_normal(x: float) -> float:
    """log x, for x positive, finite and not subnormal."""
    bits = bits_of(x) + (_ONE - _ROOT_HALF)
    k: float = float_of((bits >> _MANTISSA_BITS) | _INTEGERS_BITS) - (_INTEGERS + 1023)
    m: float = float_of((bits & _MANTISSA) + _ROOT_HALF)  # x = 2^k m, with m^2 in [1/2, 2)
    s = (m - 1) / (m + 1)
    return k * _LN2 + s * _log_series(s * s)


def log(x: float) -> float:
    result = log_of_normal(x)
    if any_of(not ((x >= _SMALLEST_NORMAL) & (x < math.inf))):
        small = log_of_normal(x * _INTEGERS) - 52 * _LN2
        special = -math.inf if x == 0 else (x if x > 0 else math.nan)
        result = small if x < _SMALLEST_NORMAL else result
        result = result if (x > 0) & (x < math.inf) else special
    return result


def sin_cos(x: float) -> tuple[float, float]:
    """For |x| <= pi / 4."""
    return x * _sin_series(x * x), _cos_series(x * x)


def normal_cdf(x: float) -> float:
    """Within 1e-12 of its own size, even far into the lower tail."""
    size = abs(x)
    inverse = 1 / (size + _TAIL_CENTRE)
    tail = _tail_series((size - _TAIL_CENTRE) * inverse) * inverse * exp(-0.5 * x * x)
    tail = 0.0 if size > _TAIL_END else tail
    return 1 - tail if x > 0 else tail


def unit_interval(word: int) -> float:
    """The top 52 bits of a word, as the midpoint of one of 2^52 equal cells of (0, 1)."""
    return one_to_two(word) - _BELOW_ONE


def one_to_two(word: int) -> float:
    result: float = float_of((word >> 12) | _ONE)
    return result


def sign(x: float) -> float:
    return 1.0 if x > 0 else -1.0 if x < 0 else x + 0.0


def remainder(x: float, y: float) -> float:
    """With the sign of y, as in NumPy."""
    rest: float = library("fmod", x, y)
    return copysign(0.0, y) if rest == 0 else rest + y if (y < 0) ^ (rest < 0) else rest


def floor_divide(x: float, y: float) -> float:
    """The whole number that goes with `remainder`."""
    return x / y if y == 0 else floor((x - remainder(x, y)) / y + 0.5)
