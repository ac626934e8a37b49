"""The sampler of a value and its difference quotients."""

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NoReturn

import attrs
import numpy as np

from mlrr_core._problem.cost import unit_cost
from mlrr_core._problem.problem import Problem, Sampler, first_resolution
from mlrr_core._problem.tables import Tables, build_problem
from mlrr_core._sampling.call_sampler import as_reals
from mlrr_core._sampling.jobs import MAX_ROWS, usual_chunk_size
from mlrr_core._sampling.moments import Moments
from mlrr_core._sampling.points import Points, slowdown_of
from mlrr_core._sensitivities.parameters import shifted
from mlrr_core._sensitivities.stencils import Point, Stencil, quotient
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError, located, name_of

Resolutions = tuple[int, ...]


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

    @property
    def name(self) -> str:
        return name_of(self.problem.sample)

    @property
    def chained(self) -> bool:
        return getattr(self.problem.sample, "chained", False) is True

    def __call__(
        self,
        rng: np.random.Generator,
        resolutions: Resolutions,
        size: int,
        points: Points | None = None,
    ) -> Floats:
        resolutions = tuple(resolutions)
        if (joint := self._joint(resolutions)) is None:
            return self._in_turn(rng, resolutions, size, points)
        return _draw(joint, rng, resolutions, size, points)

    def moments(
        self, rng: np.random.Generator, resolutions: Resolutions, size: int
    ) -> tuple[Floats, Floats]:
        if hasattr(joint := self._joint(resolutions), "moments"):
            return joint.moments(rng, resolutions, size)  # type: ignore[no-any-return]
        each = [Moments.of(x, False, 0) for x in np.moveaxis(self(rng, resolutions, size), 2, 0)]
        return np.stack([m.mean for m in each], -1), np.stack([m.comoment for m in each], -1)

    def chunk_size(self, resolutions: Resolutions, remaining: int) -> int:
        sampler = self.problem.sample
        if not hasattr(sampler, "chunk_size"):
            return usual_chunk_size(resolutions, 4 * remaining)
        return min(int(sampler.chunk_size(self.stepped(resolutions), remaining)), MAX_ROWS)

    def point_slowdown(self, resolutions: Resolutions) -> float:
        """The copies share the time that the points take."""
        copies = len(self.points) + 1 if self.is_joint else 1
        return 1 + (slowdown_of(self.problem.sample, self.stepped(resolutions)) - 1) / copies

    def for_law(self, *arguments: Any) -> NoReturn:
        raise MlrrError(
            "Sensitivities are derivatives of a mean, and no other measure has them; leave out the "
            "measure or the sensitivities."
        )

    def stepped(self, resolutions: Resolutions) -> Resolutions:
        """The resolutions that are simulated. An exact problem needs only its bumps to shrink."""
        return (self._coarsest,) if self.problem.exact else resolutions

    @cached_property
    def is_joint(self) -> bool:
        return self._joint((self._coarsest,)) is not None

    @property
    def _coarsest(self) -> int:
        return first_resolution(self.problem, self.problem.root)

    @cached_property
    def points(self) -> list[Point]:
        """All but the problem's own."""
        used = {point for orders in self.orders for point in quotient(self.stencils, orders)}
        return sorted(point for point in used if any(point))

    @cached_property
    def _built(self) -> dict[int, list[Sampler]]:
        return {}

    @cached_property
    def _joints(self) -> dict[Resolutions, Any]:
        return {}

    def _bumps(self, resolution: int) -> list[float]:
        return [stencil.bump_at(resolution / self._coarsest) for stencil in self.stencils]

    def _copies(self, resolution: int) -> list[Sampler]:
        """The sampler at each point. Threads that build it twice get the same."""
        if resolution not in self._built:
            bumps = self._bumps(resolution)
            self._built[resolution] = [self._copy(point, bumps) for point in self.points]
        return self._built[resolution]

    def _copy(self, point: Point, bumps: Sequence[float]) -> Sampler:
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

    def _joint(self, resolutions: Resolutions) -> Any:
        sampler = self.problem.sample
        if resolutions not in self._joints and hasattr(sampler, "with_differences"):
            copies = [self._copies(n) for n in resolutions]
            weights = np.array([self._weights(n) for n in resolutions])
            stepped = self.stepped(resolutions)
            stepped *= len(resolutions) // len(stepped)
            self._joints[resolutions] = sampler.with_differences(stepped, copies, weights)
        return self._joints.get(resolutions)

    def _in_turn(
        self, rng: np.random.Generator, resolutions: Resolutions, size: int, points: Points | None
    ) -> Floats:
        state, stepped = rng.bit_generator.state, self.stepped(resolutions)

        def draw(sampler: Sampler) -> Floats:
            rng.bit_generator.state = state
            drawn = _draw(sampler, rng, stepped, size, copy.copy(points))
            drawn = drawn.reshape(size, len(stepped), -1)
            return np.broadcast_to(drawn, (size, len(resolutions), drawn.shape[2]))

        values = draw(self.problem.sample)
        samples = np.zeros((*values.shape[:2], 1 + len(self.orders), values.shape[2]))
        samples[:, :, 0] = values
        for j, n in enumerate(resolutions):
            for sampler, weights in zip(self._copies(n), self._weights(n), strict=True):
                change = draw(sampler)[:, j] - values[:, j]
                samples[:, j, 1:] += weights[:, np.newaxis] * change[:, np.newaxis]
        return samples.reshape(size, len(resolutions), -1)


@attrs.frozen
class CostWithCopies:
    """The cost of a sample, with each pass of each copy."""

    sampler: Differences

    def __call__(self, resolutions: Resolutions) -> float:
        sampler, problem = self.sampler, self.sampler.problem
        passes = 1 if sampler.is_joint and not problem.exact else len(resolutions)
        each = unit_cost(problem.complexity, sampler.stepped(resolutions))
        return each * (1 + len(sampler.points) * passes)


def _draw(
    sampler: Any, rng: np.random.Generator, resolutions: Resolutions, size: int, points: Any
) -> Floats:
    drawn = sampler(rng, resolutions, size, **({} if points is None else {"points": points}))
    return as_reals(drawn, (size, len(resolutions)), vector=True)
