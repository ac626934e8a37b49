"""Programs: a problem's parts joined into the stages that either path can run."""

import enum
from collections.abc import Sequence
from typing import Protocol

from mlrr_plugins._engine.noise import Noise
from mlrr_plugins._parts.values import Value, Vector

NO_DATE = -1.0
MAX_COARSEST = 2**14  # from a finer start, the pilot alone would take minutes


class Walk(enum.Enum):
    """How the resolutions of one sample share their noise."""

    GRIDS = "grids"  # each has its own state, and steps with the noise of its own intervals
    MIRRORED = "mirrored"  # likewise, and each also takes that noise in reverse
    JUMP_TIMES = "jump_times"  # like GRIDS, and each also ends a step at every jump of the path
    PREFIXES = "prefixes"  # one state takes standard normals, and each finishes from it in turn
    BLOCKS = "blocks"  # likewise, and each finishes from every block of its own length

    @property
    def is_in_time(self) -> bool:
        return self not in (Walk.PREFIXES, Walk.BLOCKS)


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

    @property
    def dates(self) -> Sequence[Sequence[float]]:
        """For each kind of event, its date at the end of each base interval, or `NO_DATE`."""

    def start(self, normals: Vector) -> Vector: ...

    def step(self, t: Value, h: Value, state: Vector, noise: Vector) -> Vector: ...

    def on_date(self, kind: int, t: Value, state: Vector) -> Vector: ...

    def finish(self, steps: Value, state: Vector) -> Value:
        """One value, or a list of several."""


class JumpingProgram(Program, Protocol):
    """What the walk `JUMP_TIMES` needs as well. Its steps get a t and an h for each path."""

    @property
    def jump_rate(self) -> float: ...

    def jump(self, t: Value, state: Vector, mark: Value) -> Vector: ...


def point_rows(program: Program) -> int:
    """How many numbers the walk draws for a whole interval, which a point set can decide."""
    return program.noise.brownians if program.walk is Walk.JUMP_TIMES else program.noise.size
