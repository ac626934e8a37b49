"""exp, log, sin, cos and the normal law as polynomials and bit casts, the first four good to
a few ulps.

LLVM does not vectorise a loop that calls the C library, and these dominate the work.
"""

import math
from collections.abc import Callable
from decimal import Decimal

import numpy as np
from numpy import uint64
from numpy.polynomial import Chebyshev, Polynomial

from mlrr_plugins._engine.compiled.lowlevel import bits_of, float_of, jitable, polynomial


def _economised(
    term: Callable[[int], float], terms: int, low: float, high: float, exact: int = 1
) -> Callable[[float], float]:
    """A power series, shortened to `terms` by dropping Chebyshev polynomials on [low, high].

    The first `exact` terms are kept, so that the error vanishes at 0.
    """
    tail = Polynomial([term(k) for k in range(exact, terms + 8)])
    while tail.degree() >= terms - exact:
        small = Chebyshev.basis(tail.degree(), [low, high]).convert(kind=Polynomial)
        tail = (tail - small * (tail.coef[-1] / small.coef[-1])).cutdeg(tail.degree() - 1)
    return polynomial([*map(term, range(exact)), *tail.coef.real.tolist()])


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


_tail_fit = Chebyshev.interpolate(
    np.vectorize(_tail_factor), 20, [-1, (_TAIL_END - _TAIL_CENTRE) / (_TAIL_END + _TAIL_CENTRE)]
)
_tail_series = polynomial(_tail_fit.convert(kind=Polynomial).coef.real.tolist())

_LN2 = math.log(2)
_LN2_HIGH = round(_LN2 * 2**32) / 2**32  # so short that its product with an exponent is exact
_LN2_LOW = float(Decimal(2).ln() - Decimal(_LN2_HIGH))

_MANTISSA_BITS = uint64(52)
_MANTISSA = uint64(2**52 - 1)
_ONE = np.float64(1).view(uint64)
_ROOT_HALF = np.float64(math.sqrt(0.5)).view(uint64)
_INTEGERS = 2.0**52  # floats from here to 2^53 are the integers, so their low bits count
_INTEGERS_BITS = np.float64(_INTEGERS).view(uint64)
_ROUNDER = 1.5 * _INTEGERS + 2 * 1023
_SMALLEST_NORMAL = float(np.finfo(float).tiny)


@jitable
def exp(x: float) -> float:
    x = 710.0 if x > 710.0 else x
    x = -746.0 if x < -746.0 else x
    shifted = x * (1 / _LN2) + _ROUNDER
    k = shifted - _ROUNDER
    series = _exp_series(x - k * _LN2_HIGH - k * _LN2_LOW)
    # Two factors reach the subnormals and the largest floats, where 2^k is out of range.
    both = bits_of(shifted)  # its low bits are the sum of their biased exponents
    half = both >> uint64(1)
    result: float = (
        series * float_of(half << _MANTISSA_BITS) * float_of((both - half) << _MANTISSA_BITS)
    )
    return result


@jitable
def log_of_normal(x: float) -> float:
    """log x, for x positive, finite and not subnormal."""
    bits = bits_of(x) + (_ONE - _ROOT_HALF)
    k: float = float_of((bits >> _MANTISSA_BITS) | _INTEGERS_BITS) - (_INTEGERS + 1023)
    m: float = float_of((bits & _MANTISSA) + _ROOT_HALF)  # x = 2^k m, with m^2 in [1/2, 2)
    s = (m - 1) / (m + 1)
    return k * _LN2 + s * _log_series(s * s)


@jitable
def log(x: float) -> float:
    subnormal = x < _SMALLEST_NORMAL
    result = log_of_normal(x * _INTEGERS if subnormal else x) - (52 * _LN2 if subnormal else 0.0)
    special = -math.inf if x == 0 else (x if x > 0 else math.nan)
    return result if (x > 0) & (x < math.inf) else special


@jitable
def sin_cos(x: float) -> tuple[float, float]:
    """For |x| <= pi / 4."""
    return x * _sin_series(x * x), _cos_series(x * x)


@jitable
def normal_cdf(x: float) -> float:
    """Within 1e-12 of its own size, even far into the lower tail."""
    size = abs(x)
    inverse = 1 / (size + _TAIL_CENTRE)
    tail = _tail_series((size - _TAIL_CENTRE) * inverse) * inverse * exp(-0.5 * x * x)
    tail = 0.0 if size > _TAIL_END else tail
    return 1 - tail if x > 0 else tail


@jitable
def unit_interval(word: uint64) -> float:
    """The top 52 bits of a word, as the midpoint of one of 2^52 equal cells of (0, 1)."""
    return one_to_two(word) - (1 - 2.0**-53)


@jitable
def one_to_two(word: uint64) -> float:
    result: float = float_of((word >> uint64(12)) | _ONE)
    return result
