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
    TWINS = "twins"  # like GRIDS, and each has a twin that steps at the next finer one's nodes
    LAST_TWINS = "last_twins"  # likewise, in its last step alone
    JUMP_TIMES = "jump_times"  # like GRIDS, and each also ends a step at every jump of the path
    PREFIXES = "prefixes"  # one state takes standard normals, and each finishes from it in turn
    BLOCKS = "blocks"  # likewise, and each finishes from every block of its own length

    @property
    def is_in_time(self) -> bool:
        return self not in (Walk.PREFIXES, Walk.BLOCKS)

    @property
    def has_twins(self) -> bool:
        return self in (Walk.TWINS, Walk.LAST_TWINS)

    @property
    def holds_noise(self) -> bool:
        """Whether a grid keeps its noise until the step of the grid before ends."""
        return self.has_twins or self is Walk.MIRRORED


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


class TwinProgram(Program, Protocol):
    """What the walks with twins need as well. A twin is a state, and then `twin_rows` more.

    Its value has the mean of its grid's, and is closer to the finer grid's. So a correction is the
    finer value less the twin's, and a column is the first value plus the corrections up to it.
    """

    @property
    def twin_rows(self) -> int: ...

    def open(self, t: Value, h: Value, twin: Vector, noise: Vector, state: Vector) -> Vector:
        """Begin a step, given its noise and the state that the grid has reached by it."""

    def part(self, t: Value, h: Value, twin: Vector, noise: Vector) -> Vector:
        """Go on through one step of the finer grid."""

    def finish_twin(self, steps: Value, twin: Vector) -> Value: ...


def point_rows(program: Program) -> int:
    """How many numbers the walk draws for a whole interval, which a point set can decide."""
    return program.noise.brownians if program.walk is Walk.JUMP_TIMES else program.noise.size
