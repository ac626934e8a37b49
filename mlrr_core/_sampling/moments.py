"""Means and co-moments that merge without cancellation."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import attrs
import numpy as np

from mlrr_core._sampling.tails import missing_events
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import SampleError

_ROUNDING = 1e-11  # of the deviation of Y: a million steps leave a hundredth of it
_GRID = 2.0**-24  # of a deviation: well below the error of a short job, even on a point set
_LEAST_TAILS = 4.0  # the square of a jump, over the variance, when it is met half the time


@attrs.frozen(eq=False)
class Moments:
    """Count, mean and centred co-moments of the increments Y_1, Y_2 - Y_1, Y_3 - Y_2, ...

    Increments are kept in place of the Y_i because a level's variance can be many orders of
    magnitude below var(Y_i), and would be lost in the difference of their covariances.
    """

    count: int
    mean: Floats
    comoment: Floats
    higher: Floats | None = None  # if asked for: two rows, the centred sums of cubes and 4th powers
    replicates: Floats | None = None  # of a point set: the sums of each, which has every R-th row

    @classmethod
    def of(cls, samples: Floats, higher: bool = False, replicates: int = 0) -> Self:
        """The moments of an array with one row a sample and one column a resolution."""
        increments = np.array(samples.T, order="C")
        increments[1:] -= samples.T[:-1]
        # Shifting by a sample keeps a constant exact, whatever its size.
        shift = increments[:, 0].copy()
        increments -= shift[:, np.newaxis]
        offset = increments.mean(axis=1)
        increments -= offset[:, np.newaxis]
        # Not matmul: the order of a BLAS sum can depend on its thread count.
        comoment = np.einsum("in,jn->ij", increments, increments)
        mean = shift + offset
        powers = sums = None
        if higher or replicates:
            squares = increments * increments
            powers = np.array([np.einsum("in,in->i", squares, x) for x in (increments, squares)])
        if replicates:
            sums = _sums_by_replicate(increments, replicates)
            sums += mean[:, np.newaxis] * _sizes(len(samples), replicates)
        return cls(len(samples), mean, comoment, powers, sums)

    def merge(self, other: "Moments") -> "Moments":
        """The moments of both sets of samples, by the update of Chan, Golub and LeVeque."""
        count = self.count + other.count
        share = other.count / count
        gap = other.mean - self.mean
        between = np.outer(gap, gap) * (self.count * share)
        higher = None
        if self.higher is not None and other.higher is not None:
            higher = self._higher_about(gap * share) + other._higher_about(gap * (share - 1))
        comoment = self.comoment + other.comoment + between
        sums = None
        if self.replicates is not None and other.replicates is not None:
            sums = self.replicates + other.replicates
        return Moments(count, self.mean + gap * share, comoment, higher, sums)

    def _higher_about(self, shift: Floats) -> Floats:
        """The sums of cubes and fourth powers about the mean plus `shift`."""
        assert self.higher is not None
        (cubes, fourths), squares, n = self.higher, self.comoment.diagonal(), self.count
        moved = fourths - shift * (4 * cubes - shift * (6 * squares + n * shift * shift))
        return np.array([cubes - shift * (3 * squares + n * shift * shift), moved])

    def without_rounding(self) -> "Moments":
        """The moments, with 0 for a correction that is only an exact scheme's rounding error."""
        squares = self.comoment.diagonal()
        is_real = squares > _ROUNDING**2 * squares[0]
        if is_real.all() or not squares[0]:
            return self
        higher = None if self.higher is None else self.higher * is_real
        comoment = self.comoment * np.outer(is_real, is_real)
        # Means that differ by rounding would bring a variance back when they are merged.
        has_mean = is_real | (self.count * self.mean**2 > _ROUNDING**2 * squares[0])
        sums = None if self.replicates is None else self.replicates * has_mean[:, np.newaxis]
        return Moments(self.count, self.mean * has_mean, comoment, higher, sums)

    def rounded(self) -> "Moments":
        """The moments on a grid far finer than their noise, and far coarser than rounding."""
        squares = self.comoment.diagonal()
        scale = np.ldexp(1.0, np.frexp(np.sqrt(squares.clip(0) / self.count))[1]) * (squares > 0)
        size = 2.0 ** self.count.bit_length()

        def on_grid(values: Floats, unit: Floats) -> Floats:
            snapped = np.rint(values / (step := _GRID * unit)) * step + 0.0
            return np.where(np.isfinite(snapped), snapped, values)

        with np.errstate(all="ignore"):
            higher, sums = self.higher, self.replicates
            if higher is not None:
                higher = on_grid(higher, size * np.array([scale**3, scale**4]))
            if sums is not None:
                sums = on_grid(sums, size / sums.shape[1] * scale[:, np.newaxis])
            comoment = on_grid(self.comoment, size * np.outer(scale, scale))
            return Moments(self.count, on_grid(self.mean, scale), comoment, higher, sums)

    def restricted(self, kept: Sequence[int]) -> "Moments":
        """The moments at some of the resolutions, given by their increasing positions."""
        starts, end = [0, *(position + 1 for position in kept[:-1])], kept[-1] + 1
        sums = None if self.replicates is None else np.add.reduceat(self.replicates[:end], starts)
        if end == len(kept):
            higher = None if self.higher is None else self.higher[:, :end]
            return Moments(self.count, self.mean[:end], self.comoment[:end, :end], higher, sums)
        rows = np.add.reduceat(self.comoment[:end, :end], starts, axis=0)
        mean = np.add.reduceat(self.mean[:end], starts)
        return Moments(self.count, mean, np.add.reduceat(rows, starts, axis=1), None, sums)

    def kurtosis(self) -> Floats:
        """The kurtosis of each increment: 3 for a normal one, and 0 for a constant."""
        return self._kurtosis

    @cached_property
    def _kurtosis(self) -> Floats:
        assert self.higher is not None
        squares = self.comoment.diagonal()
        with np.errstate(all="ignore"):
            ratio: Floats = self.count * (self.higher[1] / squares) / squares
        return np.where(np.isfinite(ratio), ratio, 0.0)

    def last_variance(self) -> float:
        """The variance of the last increment."""
        return max(float(self.comoment[-1, -1]), 0.0) / max(self.count - 1, 1)

    def event_size(self) -> float:
        """The size of the values that make up the last increment's variance."""
        return math.sqrt(max(self.comoment[-1, -1], 0) / self.count * self.kurtosis()[-1])

    def mean_of(self, coefficients: Sequence[float], origin: float = 0.0) -> float:
        """The mean of a combination of the increments, with Y measured from `origin`."""
        means = [self.mean[0] - origin, *self.mean[1:]]
        return math.fsum(c * mean for c, mean in zip(coefficients, means, strict=True))

    def variance_of(self, coefficients: Sequence[float]) -> float:
        """The unbiased variance of a combination of the increments; infinite from one sample."""
        if self.count < 2:
            return math.inf
        squares = np.einsum("i,ij,j", coefficients, self.comoment, coefficients)
        return max(float(squares), 0.0) / (self.count - 1)

    @property
    def independent(self) -> int:
        """How many independent estimates the mean is made of."""
        return self.count if self.replicates is None else self.replicates.shape[1]

    def variance_of_mean(self, coefficients: Sequence[float]) -> float:
        if self.replicates is None or self.independent < 2:
            return self.variance_of(coefficients) / self.count
        spread = self.spread_of_mean(coefficients)
        # At a jump the replicates may all agree by luck, and yet be wrong by a sample or so.
        tails = _LEAST_TAILS if self.higher is None else max(_LEAST_TAILS, self.kurtosis()[-1])
        event = self.variance_of(coefficients) * float(tails) / self.count**2
        return spread + missing_events(tails) * event

    def spread_of_mean(self, coefficients: Sequence[float]) -> float:
        """The variance of a combination's mean that two or more replicates show."""
        assert self.replicates is not None
        count, sizes = self.independent, _sizes(self.count, self.independent)
        gaps = self.replicates / sizes - (self.replicates[:, :1] / sizes[0])
        means = np.einsum("i,ir->r", coefficients, gaps)
        means -= means.sum() / count
        return float((means * means).sum()) / (count * (count - 1))

    def variances(self) -> Floats:
        """The variance of Y at each resolution. One lost in the rounding of those before is 0."""
        sums = self.comoment.cumsum(axis=0).cumsum(axis=1).diagonal()
        rounding = 1e-14 * self.comoment.diagonal().cumsum()
        variances: Floats = np.where(sums > rounding, sums, 0.0) / max(self.count - 1, 1)
        return variances


def _sizes(count: int, replicates: int) -> Floats:
    return np.where(np.arange(replicates) < count % replicates, 1.0, 0.0) + count // replicates


def _sums_by_replicate(rows: Floats, replicates: int) -> Floats:
    whole = rows.shape[1] - rows.shape[1] % replicates
    sums: Floats = np.einsum("inr->ir", rows[:, :whole].reshape(len(rows), -1, replicates))
    sums[:, : rows.shape[1] - whole] += rows[:, whole:]
    return sums


@attrs.frozen(eq=False)
class Batch:
    """The moments of each output over the same samples. With no samples it has no outputs.

    `is_random` is false if the sampler drew no random number for them. `tally` has a row for each
    resolution: how many values were at or below each of a measure's points. `cost` is what the
    samples took, where that is random, and `seconds` their time, or 0 if that is not known.
    """

    outputs: tuple[Moments, ...] = ()
    is_vector: bool = False
    is_random: bool = True
    tally: Floats | None = None
    cost: float | None = None
    seconds: float = 0.0

    @property
    def count(self) -> int:
        return self.outputs[0].count if self.outputs else 0

    def merge(self, other: "Batch") -> "Batch":
        if not self.outputs or not other.outputs:
            return self if self.outputs else other
        self.require_alike(other)
        outputs = tuple(map(Moments.merge, self.outputs, other.outputs))
        tally = None if self.tally is None or other.tally is None else self.tally + other.tally
        cost = None if self.cost is None or other.cost is None else self.cost + other.cost
        is_random, seconds = self.is_random or other.is_random, self.seconds + other.seconds
        return Batch(outputs, self.is_vector, is_random, tally, cost, seconds)

    def restricted(self, kept: Sequence[int]) -> "Batch":
        if not kept:
            return Batch()
        outputs = tuple(moments.restricted(kept) for moments in self.outputs)
        tally = None if self.tally is None else self.tally[list(kept)]
        return Batch(outputs, self.is_vector, self.is_random, tally)

    def require_alike(self, other: "Batch") -> "Batch":
        counts = [len(b.outputs) if b.is_vector else "no axis of" for b in (self, other)]
        if self.outputs and other.outputs and counts[0] != counts[1]:
            raise SampleError(
                f"The sampler returned {counts[0]} outputs in one call and {counts[1]} outputs in "
                "another; return the same number every time."
            )
        return self if self.outputs else other
