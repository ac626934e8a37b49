"""Programs: a problem's parts joined into the stages that either path can run."""

import enum
import math
from collections.abc import Iterable
from numbers import Real
from typing import Any, Protocol

from mlrr_core import MlrrError, checks
from mlrr_plugins._noise import Noise
from mlrr_plugins._values import Rates, Value, Vector

MAX_COARSEST = 2**14  # from a finer start, the pilot alone would take minutes

_ROUNDING = 1e-3  # of a resolution that comes from finite differences
# Averaging with an antithetic partner cancels the first-order error, where there is a derivative.
_ANTITHETIC_GAIN = {"smooth": 2.0, "kinked": 1.5, "rough": 1.0}


class Walk(enum.Enum):
    """How the resolutions of one sample share their noise."""

    GRIDS = "grids"  # each has its own state, and steps with the noise of its own intervals
    MIRRORED = "mirrored"  # likewise, and each also takes that noise in reverse
    PREFIXES = "prefixes"  # one state takes standard normals, and each finishes from it in turn
    BLOCKS = "blocks"  # likewise, and each finishes from every block of its own length


class Program(Protocol):
    """A sample at resolution n is `start`, then n steps a base interval, then `finish`."""

    @property
    def walk(self) -> Walk: ...

    @property
    def start_normals(self) -> int: ...

    @property
    def noise(self) -> Noise:
        """What `step` takes."""

    @property
    def base(self) -> tuple[float, ...]:
        """The nodes of resolution 1, as fractions of the horizon."""

    def start(self, normals: Vector) -> Vector: ...

    def step(self, t: Value, h: Value, state: Vector, noise: Vector) -> Vector: ...

    def finish(self, steps: Value, state: Vector) -> Value:
        """One value, or a list of several."""


def require(part: Any, base: type, user: str) -> None:
    if not isinstance(part, base):
        raise MlrrError(
            f"{user} needs a {base.__name__}, and {type(part).__name__} is not one. Choose "
            f"another sampler or part, or give an instance of a subclass of "
            f"mlrr_plugins.{base.__name__}."
        )


def declared_resolution(part: Any, *arguments: Any) -> tuple[float, str]:
    """The part's `coarsest_resolution`, and what a warning calls the part."""
    value, name = part.coarsest_resolution(*arguments), type(part).__name__
    if not (isinstance(value, Real) and float(value) >= 0):
        raise MlrrError(
            f"{name}.coarsest_resolution returned {value!r:.60}; return a number of at least 0."
        )
    return float(value), name


def coarsest_of(needs: Iterable[tuple[float, str]]) -> tuple[int, tuple[str, ...]]:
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
