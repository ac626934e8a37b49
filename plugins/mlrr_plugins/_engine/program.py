"""Programs: a problem's parts joined into the stages that either path can run."""

import enum
from typing import Protocol

from mlrr_plugins._engine.noise import Noise
from mlrr_plugins._parts.values import Value, Vector

MAX_COARSEST = 2**14  # from a finer start, the pilot alone would take minutes


class Walk(enum.Enum):
    """How the resolutions of one sample share their noise."""

    GRIDS = "grids"  # each has its own state, and steps with the noise of its own intervals
    MIRRORED = "mirrored"  # likewise, and each also takes that noise in reverse
    PREFIXES = "prefixes"  # one state takes standard normals, and each finishes from it in turn
    BLOCKS = "blocks"  # likewise, and each finishes from every block of its own length


class Program(Protocol):
    """A sample at resolution n is `start`, then n steps a base interval, then `finish`."""

    @property
    def model(self) -> object:
        """For messages alone. That of a nested payoff may be of any class."""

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
