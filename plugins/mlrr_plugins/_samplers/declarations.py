"""What the parts declare, as the rates, the coarsest resolution and the warnings of a `Problem`."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

from mlrr_core import MlrrError, checks
from mlrr_plugins._engine.program import MAX_COARSEST
from mlrr_plugins._parts.values import Rates

_ROUNDING = 1e-3  # of a resolution that comes from finite differences
# Averaging with an antithetic partner cancels the first-order error, where there is a derivative.
_ANTITHETIC_GAIN = {"smooth": 2.0, "kinked": 1.5, "rough": 1.0}


def declared_resolution(part: Any, *arguments: Any) -> tuple[float, str]:
    """The part's `coarsest_resolution`, and what a warning calls the part."""
    value, name = part.coarsest_resolution(*arguments), type(part).__name__
    if not (isinstance(value, Real) and float(value) >= 0):
        raise MlrrError(
            f"{name}.coarsest_resolution returned {value!r:.60}; return a number of at least 0."
        )
    return float(value), name


def declared_warnings(part: Any, *arguments: Any) -> tuple[str, ...]:
    """Return the part's `result_warnings`, unless a subclass keeps data under that name."""
    if not callable(part.result_warnings):
        return ()
    found = part.result_warnings(*arguments)
    if not (isinstance(found, list | tuple) and all(isinstance(text, str) for text in found)):
        raise MlrrError(
            f"{type(part).__name__}.result_warnings returned {found!r:.60}; return a list of texts."
        )
    return tuple(found)


def coarsest_meeting(needs: Iterable[tuple[float, str]]) -> tuple[int, tuple[str, ...]]:
    """The least resolution that meets every need, up to a limit; and a warning past that."""
    need, name = max(needs, default=(1.0, ""))
    if need <= MAX_COARSEST + _ROUNDING:
        return max(1, math.ceil(need - _ROUNDING)), ()
    return MAX_COARSEST, (
        f"{name} needs a resolution of about {need:.2g} before its bias falls regularly, and a "
        f"part can ask for {MAX_COARSEST:,} at most, so the bias may be underestimated. Set "
        "coarsest under [structure] to start finer.",
    )


def as_smoothness(name: str) -> str:
    return checks.choice("smoothness", name, _ANTITHETIC_GAIN)


def antithetic_rates(rates: Rates, smoothness: str) -> Rates:
    alpha, beta = rates
    return alpha, beta and beta * _ANTITHETIC_GAIN[as_smoothness(smoothness)]
