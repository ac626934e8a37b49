"""The sampler of a value and its difference quotients."""

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NoReturn

import attrs
import numpy as np

from mlrr_core._hierarchy import hierarchy_of
from mlrr_core._problem.cost import unit_cost
from mlrr_core._problem.problem import Problem
from mlrr_core._problem.tables import Tables, build_problem
from mlrr_core._sampling.jobs import MAX_ROWS, usual_chunk_size
from mlrr_core._sampling.points import Points
from mlrr_core._sampling.sampler import Draw, Sampler, slowdown_of
from mlrr_core._sampling.samples import Samples
from mlrr_core._sensitivities.parameters import shifted
from mlrr_core._sensitivities.stencils import Point, Stencil, quotient
from mlrr_core._util.arrays import Floats, Resolutions
from mlrr_core._util.errors import MlrrError, located


@attrs.frozen(slots=False)
class Differences:
    """Its outputs are those of `problem`, and then as many again for each entry of `orders`.

    Each resolution has its own bumps, and so its own copies of the problem. They all take the same
    random numbers: in one pass if the sampler offers `with_differences`, and otherwise in turn.
    """

    problem: Problem
    tables: Tables = attrs.field(repr=False, eq=False)
    stencils: tuple[Stencil, ...]
    orders: tuple[tuple[int, ...], ...]  # of each derivative, in each parameter

    def __getstate__(self) -> dict[str, Any]:
        """Another machine must find out for itself whether the copies can share a pass."""
        return {key: value for key, value in vars(self).items() if key != "_joints"}

    def sampler(self) -> Sampler:
        return self._inner.wrapped(
            self,
            moments=self._moments,
            chunk_size=self._chunk_size,
            point_slowdown=self._point_slowdown,
            short_job=None,  # a difference would magnify the last bits
            for_law=refuse_law,
        )

    def __call__(
        self,
        rng: np.random.Generator,
        resolutions: Resolutions,
        size: int,
        points: Points | None = None,
    ) -> Samples:
        resolutions = tuple(resolutions)
        if (joint := self._joint(resolutions)) is None:
            return self._in_turn(rng, resolutions, size, points)
        return joint.samples(rng, resolutions, size, points)

    def _moments(self, rng: np.random.Generator, resolutions: Resolutions, size: int) -> Any:
        joint = self._joint(resolutions)
        return joint.moments(rng, resolutions, size) if joint and joint.moments else None

    def _chunk_size(self, resolutions: Resolutions, remaining: int) -> int:
        if self._inner.chunk_size is None:
            return usual_chunk_size(resolutions, 4 * remaining)
        return min(int(self._inner.chunk_size(self.stepped(resolutions), remaining)), MAX_ROWS)

    def _point_slowdown(self, resolutions: Resolutions) -> float:
        """The copies share the time that the points take."""
        copies = len(self.points) + 1 if self.is_joint else 1
        return 1 + (slowdown_of(self._inner, self.stepped(resolutions)) - 1) / copies

    @cached_property
    def _inner(self) -> Sampler:
        return Sampler.of(self.problem.sample)

    def stepped(self, resolutions: Resolutions) -> Resolutions:
        """The resolutions that are simulated. An exact problem needs only its bumps to shrink."""
        return (self._coarsest,) if self.problem.exact else resolutions

    @cached_property
    def is_joint(self) -> bool:
        return self._joint((self._coarsest,)) is not None

    @cached_property
    def _coarsest(self) -> int:
        return hierarchy_of(self.problem).first()

    @cached_property
    def points(self) -> list[Point]:
        """All but the problem's own."""
        used = {point for orders in self.orders for point in quotient(self.stencils, orders)}
        return sorted(point for point in used if any(point))

    @cached_property
    def _built(self) -> dict[int, list[Draw]]:
        return {}

    @cached_property
    def _joints(self) -> dict[Resolutions, Sampler | None]:
        return {}

    def _bumps(self, resolution: int) -> list[float]:
        return [stencil.bump_at(resolution / self._coarsest) for stencil in self.stencils]

    def _copies(self, resolution: int) -> list[Draw]:
        """The sampler at each point. Threads that build it twice get the same."""
        if resolution not in self._built:
            bumps = self._bumps(resolution)
            self._built[resolution] = [self._copy(point, bumps) for point in self.points]
        return self._built[resolution]

    def _copy(self, point: Point, bumps: Sequence[float]) -> Draw:
        moves = zip(self.stencils, point, bumps, strict=True)
        shifts = {stencil.parameter: offset * bump for stencil, offset, bump in moves if offset}
        with located(
            "With " + ", ".join(f"{p.names[0]} moved by {x:.3g}" for p, x in shifts.items())
        ):
            return build_problem(shifted(self.tables, shifts)).sample

    def _weights(self, resolution: int) -> Floats:
        """A row for each copy's difference from the problem, and a column for each derivative."""
        bumps, columns = self._bumps(resolution), []
        for orders in self.orders:
            weights, unit = quotient(self.stencils, orders), math.prod(map(pow, bumps, orders))
            columns.append([weights.get(point, 0.0) / unit for point in self.points])
        return np.array(columns).T

    def _joint(self, resolutions: Resolutions) -> Sampler | None:
        if resolutions not in self._joints and self._inner.with_differences:
            copies = [self._copies(n) for n in resolutions]
            weights = np.array([self._weights(n) for n in resolutions])
            stepped = self.stepped(resolutions)
            stepped *= len(resolutions) // len(stepped)
            joint = self._inner.with_differences(stepped, copies, weights)
            self._joints[resolutions] = None if joint is None else Sampler.of(joint)
        return self._joints.get(resolutions)

    def _in_turn(
        self, rng: np.random.Generator, resolutions: Resolutions, size: int, points: Points | None
    ) -> Samples:
        state, stepped, costs = rng.bit_generator.state, self.stepped(resolutions), list[Any]()

        def draw(sample: Draw) -> Floats:
            rng.bit_generator.state = state
            drawn = Sampler.of(sample).samples(rng, stepped, size, copy.copy(points))
            costs.append(drawn.cost)
            rows = drawn.values.reshape(size, len(stepped), -1)
            return np.broadcast_to(rows, (size, len(resolutions), rows.shape[2]))

        values = draw(self._inner)
        samples = np.zeros((*values.shape[:2], 1 + len(self.orders), values.shape[2]))
        samples[:, :, 0] = values
        for j, n in enumerate(resolutions):
            for sampler, weights in zip(self._copies(n), self._weights(n), strict=True):
                change = draw(sampler)[:, j] - values[:, j]
                samples[:, j, 1:] += weights[:, np.newaxis] * change[:, np.newaxis]
        cost = None if None in costs else sum(costs)
        return Samples(samples.reshape(size, len(resolutions), -1), cost)


@attrs.frozen
class CostWithCopies:
    """The cost of a sample, with each pass of each copy."""

    sampler: Differences

    def __call__(self, resolutions: Resolutions) -> float:
        sampler, problem = self.sampler, self.sampler.problem
        passes = 1 if sampler.is_joint and not problem.exact else len(resolutions)
        each = unit_cost(problem.complexity, sampler.stepped(resolutions))
        return each * (1 + len(sampler.points) * passes)


def refuse_law(*arguments: Any) -> NoReturn:
    raise MlrrError(
        "Sensitivities are derivatives of a mean, and no other measure has them; leave out the "
        "measure or the sensitivities."
    )
