"""Means and co-moments that merge without cancellation."""

import math
from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np

from mlrr_core._arrays import Floats


@attrs.frozen(eq=False)
class Moments:
    """Count, mean and centred co-moments of the increments Y_1, Y_2 - Y_1, Y_3 - Y_2, ...

    Increments are kept in place of the Y_i because a level's variance can be many orders of
    magnitude below var(Y_i), and would be lost in the difference of their covariances.
    """

    count: int
    mean: Floats
    comoment: Floats

    @classmethod
    def empty(cls, width: int) -> Self:
        return cls(0, np.zeros(width), np.zeros((width, width)))

    @classmethod
    def of(cls, samples: Floats) -> Self:
        """From an array with one row a sample and one column a resolution."""
        increments = np.array(samples.T, order="C")
        increments[1:] -= samples.T[:-1]
        # Shifting by a sample keeps a constant exact, whatever its size.
        shift = increments[:, 0].copy()
        increments -= shift[:, np.newaxis]
        offset = increments.mean(axis=1)
        increments -= offset[:, np.newaxis]
        # Not matmul: the order of a BLAS sum can depend on its thread count.
        return cls(len(samples), shift + offset, np.einsum("in,jn->ij", increments, increments))

    def merge(self, other: "Moments") -> "Moments":
        """The moments of both sets of samples, by the update of Chan, Golub and LeVeque."""
        if not self.count or not other.count:
            return self if self.count else other
        count = self.count + other.count
        share = other.count / count
        gap = other.mean - self.mean
        between = np.outer(gap, gap) * (self.count * share)
        return Moments(count, self.mean + gap * share, self.comoment + other.comoment + between)

    def mean_of(self, coefficients: Sequence[float], origin: float = 0.0) -> float:
        """The mean of a combination of the increments, with Y measured from `origin`."""
        means = [self.mean[0] - origin, *self.mean[1:]] if len(self.mean) else []
        return math.fsum(c * mean for c, mean in zip(coefficients, means, strict=True))

    def variance_of(self, coefficients: Sequence[float]) -> float:
        """The unbiased variance of a combination of the increments; infinite from one sample."""
        if self.count < 2:
            return math.inf if self.count else 0.0
        squares = np.einsum("i,ij,j", coefficients, self.comoment, coefficients)
        return max(float(squares), 0.0) / (self.count - 1)
