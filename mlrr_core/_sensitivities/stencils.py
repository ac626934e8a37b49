"""Difference quotients whose bump shrinks with the step, so that their bias is a series in h."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import product

import attrs

from mlrr_core._sensitivities.parameters import Parameter

Point = tuple[int, ...]  # for each parameter, by how many bumps it is moved

CENTRAL = (-1, 0, 1)


@attrs.frozen
class Stencil:
    """How one parameter is moved: by three equally spaced `offsets`, times a bump.

    `bump` is its size at the coarsest resolution. A quotient that `is_extrapolated` is taken at
    twice the bump as well, to cancel its leading error. Its bump can then shrink half as fast, as a
    second difference needs: across a jump its variance is of order bump^-3.
    """

    parameter: Parameter
    offsets: tuple[int, int, int]
    bump: float
    is_extrapolated: bool = False
    is_smooth: bool = False  # trial samples met no jump

    @property
    def _order(self) -> int:
        """The power of the bump in the error of the plain quotient."""
        return 2 if self.offsets == CENTRAL else 1

    def bump_at(self, refinement: float) -> float:
        """Return the bump whose error is of the order of a step, so many times finer."""
        accuracy = self._order * (2 if self.is_extrapolated else 1)
        return float(self.bump * max(refinement, 1.0) ** (-1 / accuracy))

    def weights(self, order: int) -> dict[int, float]:
        """The weight of each offset in the derivative of an order, for a bump of 1."""
        first, second, third = self.offsets
        end = third if self.offsets == CENTRAL else second
        slope = {first: 1 / (first - end), end: 1 / (end - first)}
        plain = ({0: 1.0}, slope, {first: 1.0, second: -2.0, third: 1.0})[order]
        if not (order and self.is_extrapolated):
            return plain
        weights, gain = defaultdict[int, float](float), 2**self._order
        for offset, weight in plain.items():
            weights[offset] += weight * gain / (gain - 1)
            weights[2 * offset] -= weight / 2**order / (gain - 1)
        return dict(weights)


def quotient(stencils: Sequence[Stencil], orders: Sequence[int]) -> Mapping[Point, float]:
    """The weight of each point in a derivative with these orders, for bumps of 1."""
    weights: dict[Point, float] = defaultdict(float)
    factors = (own.weights(order).items() for own, order in zip(stencils, orders, strict=True))
    for terms in product(*factors):
        weights[tuple(offset for offset, _ in terms)] += math.prod(x for _, x in terms)
    return dict(weights)
