"""Means and co-moments that merge without cancellation."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import attrs
import numpy as np

from mlrr_core._sampling.tails import missing_events
from mlrr_core._util.arrays import Floats

_ROUNDING = 1e-11  # of the deviation of Y: a million steps leave a hundredth of it
_GRID = 2.0**-24  # of a deviation: well below the error of a short job, even on a point set
_LEAST_TAILS = 4.0  # the square of a jump, over the variance, when it is met half the time


@attrs.frozen(eq=False)
class Moments:
    """Count, mean and centred co-moments of the increments Y_1, Y_2 - Y_1, Y_3 - Y_2, ...

    Increments are kept in place of the Y_i because a level's variance can be many orders of
    magnitude below var(Y_i), and would be lost in the difference of their covariances.

    In a stack, every array has a first axis of outputs. Only the methods that are declared to
    return a float need a single output.
    """

    count: int
    mean: Floats
    comoment: Floats
    higher: Floats | None = None  # if asked for: two rows, the centred sums of cubes and 4th powers
    replicates: Floats | None = None  # of a point set: the sums of each, which has every R-th row
    magnitudes: Floats | None = None  # if asked for: the sums of the increments' absolute values

    @classmethod
    def of(
        cls, samples: Floats, higher: bool = False, replicates: int = 0, magnitudes: bool = False
    ) -> Self:
        """The moments of an array with a row a sample, a column a resolution, and any outputs."""
        increments = np.array(samples.T, order="C")
        for column in range(samples.shape[1] - 1, 0, -1):
            increments[..., column, :] -= increments[..., column - 1, :]
        sizes = np.abs(increments).sum(axis=-1) if magnitudes else None
        # Shifting by a sample keeps a constant exact, whatever its size.
        shift = increments[..., 0].copy()
        increments -= shift[..., np.newaxis]
        offset = increments.sum(axis=-1) / len(samples)
        increments -= offset[..., np.newaxis]
        # Not matmul: the order of a BLAS sum can depend on its thread count.
        comoment = np.einsum("...in,...jn->...ij", increments, increments)
        mean = shift + offset
        powers = sums = None
        if higher or replicates:
            squares = increments * increments
            powers = _two_rows(*(np.einsum("...n,...n", squares, x) for x in (increments, squares)))
        if replicates:
            sums = _sums_by_replicate(increments, replicates)
            sums += mean[..., np.newaxis] * _sizes(len(samples), replicates)
        return cls(len(samples), mean, comoment, powers, sums, sizes)

    def __getitem__(self, outputs: Any) -> "Moments":
        """Some outputs of a stack, or with `np.newaxis` the stack of this one."""
        arrays = self.higher, self.replicates, self.magnitudes
        optional = (None if array is None else array[outputs] for array in arrays)
        return Moments(self.count, self.mean[outputs], self.comoment[outputs], *optional)

    @property
    def squares(self) -> Floats:
        """The centred sum of squares of each increment."""
        return self.comoment.diagonal(axis1=-2, axis2=-1)

    def merge(self, other: "Moments") -> "Moments":
        """The moments of both sets of samples, by the update of Chan, Golub and LeVeque."""
        count = self.count + other.count
        share = other.count / count
        gap = other.mean - self.mean
        between = _outer(gap) * (self.count * share)
        higher = None
        if self.higher is not None and other.higher is not None:
            higher = self._higher_about(gap * share) + other._higher_about(gap * (share - 1))
        comoment = self.comoment + other.comoment + between
        sums = total(self.replicates, other.replicates), total(self.magnitudes, other.magnitudes)
        return Moments(count, self.mean + gap * share, comoment, higher, *sums)

    def _higher_about(self, shift: Floats) -> Floats:
        """The sums of cubes and fourth powers about the mean plus `shift`."""
        assert self.higher is not None
        (cubes, fourths), squares, n = self.higher.swapaxes(0, -2), self.squares, self.count
        with np.errstate(over="ignore", invalid="ignore"):  # `kurtosis` allows for these
            moved = fourths - shift * (4 * cubes - shift * (6 * squares + n * shift * shift))
            return _two_rows(cubes - shift * (3 * squares + n * shift * shift), moved)

    def without_rounding(self) -> "Moments":
        """The moments, with 0 for a correction that is only an exact scheme's rounding error."""
        rounding = _ROUNDING**2 * self.squares[..., :1]
        is_real = (self.squares > rounding) | (rounding == 0)
        if is_real.all():
            return self
        higher = None if self.higher is None else self.higher * is_real[..., np.newaxis, :]
        # Means that differ by rounding would bring a variance back when they are merged.
        has_mean = is_real | (self.count * self.mean**2 > rounding)
        sums = None if self.replicates is None else self.replicates * has_mean[..., np.newaxis]
        comoment = self.comoment * _outer(is_real)
        return Moments(self.count, self.mean * has_mean, comoment, higher, sums, self.magnitudes)

    def rounded(self) -> "Moments":
        """The moments on a grid far finer than their noise, and far coarser than rounding."""
        squares = self.squares
        scale = np.ldexp(1.0, np.frexp(np.sqrt(squares.clip(0) / self.count))[1]) * (squares > 0)
        size = 2.0 ** self.count.bit_length()

        def on_grid(values: Floats, unit: Floats) -> Floats:
            snapped = np.rint(values / (step := _GRID * unit)) * step + 0.0
            return np.where(np.isfinite(snapped), snapped, values)

        with np.errstate(all="ignore"):
            higher, sums, sizes = self.higher, self.replicates, self.magnitudes
            if higher is not None:
                higher = on_grid(higher, size * np.stack([scale**3, scale**4], axis=-2))
            if sums is not None:
                sums = on_grid(sums, size / self.independent * scale[..., np.newaxis])
            if sizes is not None:
                sizes = on_grid(sizes, size * scale)
            comoment = on_grid(self.comoment, size * _outer(scale))
            return Moments(self.count, on_grid(self.mean, scale), comoment, higher, sums, sizes)

    def restricted(self, kept: Sequence[int]) -> "Moments":
        """The moments at some of the resolutions, given by their increasing positions."""
        starts, end = [0, *(position + 1 for position in kept[:-1])], kept[-1] + 1
        mean, comoment, sums = self.mean[..., :end], self.comoment[..., :end, :end], self.replicates
        sums = None if sums is None else np.add.reduceat(sums[..., :end, :], starts, axis=-2)
        if end == len(kept):
            higher = None if self.higher is None else self.higher[..., :end]
            return Moments(self.count, mean, comoment, higher, sums)
        comoment = np.add.reduceat(np.add.reduceat(comoment, starts, axis=-2), starts, axis=-1)
        return Moments(self.count, np.add.reduceat(mean, starts, axis=-1), comoment, None, sums)

    def kurtosis(self) -> Floats:
        """The kurtosis of each increment: 3 for a normal one, and 0 for a constant."""
        return self._kurtosis

    @cached_property
    def _kurtosis(self) -> Floats:
        assert self.higher is not None
        with np.errstate(all="ignore"):
            ratio: Floats = self.count * (self.higher[..., 1, :] / self.squares) / self.squares
        return np.where(np.isfinite(ratio), ratio, 0.0)

    def last_variance(self) -> float:
        """The variance of the last increment."""
        return max(float(self.comoment[-1, -1]), 0.0) / max(self.count - 1, 1)

    def event_size(self) -> float:
        """The size of the values that make up the last increment's variance."""
        return math.sqrt(max(self.comoment[-1, -1], 0) / self.count * self.kurtosis()[-1])

    def mean_of(self, coefficients: Sequence[float], origin: Floats | float = 0.0) -> Any:
        """The mean of a combination of the increments, with Y measured from `origin`."""
        means = self.mean.copy()
        means[..., 0] -= origin
        terms = (means * coefficients).tolist()
        return math.fsum(terms) if means.ndim == 1 else [*map(math.fsum, terms)]

    def variance_of(self, coefficients: Sequence[float]) -> Any:
        """The unbiased variance of a combination of the increments; infinite from one sample."""
        if self.count < 2:
            return _plain(np.full(self.mean.shape[:-1], math.inf))
        squares = np.einsum("i,...ij,j->...", row := np.array(coefficients), self.comoment, row)
        return _plain(np.maximum(squares, 0.0) / (self.count - 1))

    @property
    def independent(self) -> int:
        """How many independent estimates the mean is made of."""
        return self.count if self.replicates is None else self.replicates.shape[-1]

    def variance_of_mean(self, coefficients: Sequence[float]) -> Any:
        if self.replicates is None or self.independent < 2:
            return self.variance_of(coefficients) / self.count
        # At a jump the replicates may all agree by luck, and yet be wrong by a sample or so.
        kurtosis = 0.0 if self.higher is None else self.kurtosis()[..., -1]
        tails = np.maximum(_LEAST_TAILS, kurtosis)
        event = self.variance_of(coefficients) * tails / self.count**2
        return _plain(self.spread_of_mean(coefficients) + missing_events(tails) * event)

    def spread_of_mean(self, coefficients: Sequence[float]) -> Any:
        """The variance of a combination's mean that two or more replicates show."""
        count, means = self.independent, np.einsum("i,...ir->...r", coefficients, self._gaps)
        return _plain(np.einsum("...r,...r", means, means) / (count * (count - 1)))

    @cached_property
    def _gaps(self) -> Floats:
        """The replicates' means, less the mean of them all."""
        assert self.replicates is not None
        gaps = self.replicates / _sizes(self.count, self.independent)
        gaps = gaps - gaps[..., :1]  # so that equal means give exactly 0
        return np.asarray(gaps - gaps.sum(axis=-1, keepdims=True) / self.independent)

    def variances(self) -> Floats:
        """The variance of Y at each resolution. One lost in the rounding of those before is 0."""
        return self._variances

    @cached_property
    def _variances(self) -> Floats:
        sums = self.comoment.cumsum(axis=-2).cumsum(axis=-1).diagonal(axis1=-2, axis2=-1)
        rounding = 1e-14 * self.squares.cumsum(axis=-1)
        variances: Floats = np.where(sums > rounding, sums, 0.0) / max(self.count - 1, 1)
        return variances


def total(first: Any, second: Any) -> Any:
    """The sum of two figures, if both are known."""
    return None if first is None or second is None else first + second


def _plain(figures: Any) -> Any:
    return figures if figures.ndim else float(figures)


def _two_rows(first: Floats, second: Floats) -> Floats:
    return np.array([first, second]).swapaxes(0, -2)


def _outer(rows: np.ndarray) -> Floats:
    return np.asarray(rows[..., :, np.newaxis] * rows[..., np.newaxis, :])


def _sizes(count: int, replicates: int) -> Floats | int:
    if not count % replicates:
        return count // replicates
    return np.where(np.arange(replicates) < count % replicates, 1.0, 0.0) + count // replicates


def _sums_by_replicate(rows: Floats, replicates: int) -> Floats:
    *shape, count = rows.shape
    whole = count - count % replicates
    sums: Floats = np.einsum("...nr->...r", rows[..., :whole].reshape(*shape, -1, replicates))
    sums[..., : count - whole] += rows[..., whole:]
    return sums
