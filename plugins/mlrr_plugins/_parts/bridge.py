"""The law of a Brownian bridge: its extreme, and its chance of staying between two levels."""

import math

import numpy as np

from mlrr_plugins._parts.normal_law import normal_cdf
from mlrr_plugins._parts.values import TINY, Value

# Of the squared width. Below it eight images, and above it three sines, are good to 1e-10.
_SHORT_VARIANCE = 0.3
_SINE = [(-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(9)]


def exponential(normal: Value) -> Value:
    return abs(np.log(normal_cdf(normal) + TINY))


def extreme_of_bridge(rise: Value, variance: Value, excursion: Value, side: int) -> Value:
    """The extreme of a Brownian bridge from 0 to `rise`, by inverting its distribution."""
    spread = np.sqrt(rise * rise + 2 * variance * excursion)
    return (rise + spread if side > 0 else rise - spread) * 0.5


def excursion_of(extreme: Value, rise: Value, variance: Value) -> Value:
    """The inverse of `extreme_of_bridge`."""
    return np.maximum(2 * extreme * (extreme - rise) / variance, 0.0)


def chance_to_stay_within(start: Value, end: Value, variance: Value) -> Value:
    """Return the probability that a bridge stays strictly between 0 and 1."""
    x, y = np.clip(start, 0.0, 1.0), np.clip(end, 0.0, 1.0)
    by_images = _images(x, y, -2 / (variance + TINY))
    by_sines = _sines(x, y, np.maximum(variance, _SHORT_VARIANCE))
    chance = np.clip(np.where(variance < _SHORT_VARIANCE, by_images, by_sines), 0.0, 1.0)
    return np.where(x * (1 - x) * y * (1 - y) <= 0, 0.0, chance)


def _images(x: Value, y: Value, scale: Value) -> Value:
    chance: Value = 1.0
    for shift, reflection in zip((-2, -1, 1, 2), (-2, -1, 0, 1), strict=True):
        chance = chance + np.exp(scale * (shift * (shift + y - x)))
        chance = chance - np.exp(scale * ((x + reflection) * (y + reflection)))
    return chance


def _sines(x: Value, y: Value, variance: Value) -> Value:
    """The density of the motion killed at 0 and 1, over that of the free motion."""
    decay = np.exp(-0.5 * math.pi**2 * variance)
    first = _sine(0.5 - abs(x - 0.5)) * _sine(0.5 - abs(y - 0.5))
    a, b = 2 * _sine(0.5 - x), 2 * _sine(0.5 - y)  # each is sin(2 pi x) / sin(pi x)
    series = first * decay * (1 + decay**3 * a * b + decay**8 * (a * a - 1) * (b * b - 1))
    return np.sqrt(8 * math.pi * variance) * np.exp((y - x) ** 2 / (2 * variance)) * series


def _sine(u: Value) -> Value:
    """sin(pi u) for |u| <= 1/2, as a polynomial: a call of np.sin is not vectorised."""
    square, total = u * u, _SINE[-1]
    for coefficient in reversed(_SINE[:-1]):
        total = total * square + coefficient
    return total * u
