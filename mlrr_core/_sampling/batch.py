"""Samples of some resolutions: the moments of every output, and what they took to draw."""

from collections.abc import Sequence
from functools import cached_property

import attrs

from mlrr_core._sampling.moments import Moments, total
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import SampleError


@attrs.frozen(eq=False)
class Batch:
    """The moments of each output over the same samples. With no samples it has no `stack`.

    `is_random` is false if the sampler drew no random number for them. `tally` has a row for each
    resolution: how many values were at or below each of a measure's points. `cost` is what the
    samples took, where that is random, and `seconds` their time, or 0 if that is not known.
    `solve_seconds` splits that time by resolution, where each was solved apart. `failures` counts
    the further inputs that failed and were drawn again.
    """

    stack: Moments | None = None
    is_vector: bool = False
    is_random: bool = True
    tally: Floats | None = None
    cost: float | None = None
    seconds: float = 0.0
    solve_seconds: Floats | None = None
    failures: int = 0

    @property
    def count(self) -> int:
        return 0 if self.stack is None else self.stack.count

    @property
    def width(self) -> int:
        """The number of outputs."""
        return 0 if self.stack is None else len(self.stack.mean)

    @property
    def moments(self) -> Moments:
        """The stack of a batch that has samples."""
        assert self.stack is not None
        return self.stack

    @cached_property
    def outputs(self) -> tuple[Moments, ...]:
        return tuple(self.moments[output] for output in range(self.width))

    def merge(self, other: "Batch") -> "Batch":
        if self.stack is None or other.stack is None:
            return other if self.stack is None else self
        self.require_alike(other)
        return Batch(
            self.stack.merge(other.stack),
            self.is_vector,
            self.is_random or other.is_random,
            total(self.tally, other.tally),
            total(self.cost, other.cost),
            self.seconds + other.seconds,
            total(self.solve_seconds, other.solve_seconds),
            self.failures + other.failures,
        )

    def restricted(self, kept: Sequence[int]) -> "Batch":
        if not kept or self.stack is None:
            return Batch()
        tally = None if self.tally is None else self.tally[list(kept)]
        return Batch(self.stack.restricted(kept), self.is_vector, self.is_random, tally)

    def require_alike(self, other: "Batch") -> "Batch":
        counts = [b.width if b.is_vector else "no axis of" for b in (self, other)]
        if self.count and other.count and counts[0] != counts[1]:
            raise SampleError(
                f"The sampler returned {counts[0]} outputs in one call and {counts[1]} outputs in "
                "another; return the same number every time."
            )
        return self if self.count else other
