"""An adapter for level functions in the style of Giles's MLMC codes."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple, NoReturn

import attrs
import numpy as np

from mlrr_core import MlrrError, Problem, checks
from mlrr_plugins._parts.values import Floats
from mlrr_plugins._samplers.structure import with_structure

_SUMS = 6
_COSTING_SAMPLES = 2
_MEASURED_LEVELS = 4  # the cost of deeper ones is extrapolated until they are sampled
_ROWS = 2**16
_STEPS = 2**22


def level_function_problem(
    mlmc_l: Callable[[int, int], Any],
    root: int,
    alpha: float | None = None,
    beta: float | None = None,
    **structure: Any,
) -> Problem:
    """Return a problem that samples a level function in the style of Giles's codes.

    The function draws its own random numbers, so `seed` has no effect and it runs on one thread. It
    couples neighbouring levels alone, so every resolution must be a power of M. It gives sums and
    no samples, so it takes no measure, no further outputs and not the estimator `unbiased`. Raw
    sums cancel where the variance is tiny beside the squared mean: subtract a constant first.

    Args:
        mlmc_l: `mlmc_l(l, N)` returns `(sums, cost)` or just `sums`. The sums are of Y, Y^2, Y^3,
            Y^4, Pf and Pf^2 over N samples, where Y = Pf - Pc, or Pf on level 0. The cost is their
            total, and N M^l if left out.
        root: M, the factor by which each level refines the one before.
        alpha: The weak order; None has the planner estimate it.
        beta: The rate at which the variance of Y falls; None has the planner estimate it.
        structure: Any other keyword of `Problem`, such as `coarsest` or `rarest`.
    """
    if not callable(mlmc_l):
        raise MlrrError(f"mlmc_l is {mlmc_l!r:.60}; give a function mlmc_l(l, N).")
    sampler = _Levels(mlmc_l, checks.integer("root", root, at_least=2))
    problem = Problem(sampler, alpha, beta, complexity=sampler.cost, root=sampler.root)
    return with_structure(problem, structure)


class _Summary(NamedTuple):
    """A mean, and the centred sums of squares, cubes and fourth powers."""

    mean: float
    squares: float
    cubes: float = 0.0
    fourths: float = 0.0


@attrs.frozen(eq=False)
class _Levels:
    """A level function as a sampler: Pf at the first resolution, plus independent corrections.

    That gives every column the right mean, which is all that a design needs to be sound.
    """

    mlmc_l: Callable[[int, int], Any]
    root: int
    _unit_costs: dict[int, float] = attrs.field(factory=dict, init=False)

    name = "mlmc_l"
    serial = True

    def __call__(
        self, rng: np.random.Generator, resolutions: tuple[int, ...], size: int
    ) -> NoReturn:
        raise MlrrError("A level function gives sums and no single samples; choose ml2r or mlmc.")

    def higher_moments(
        self, rng: np.random.Generator, resolutions: tuple[int, ...], size: int
    ) -> tuple[Floats, Floats, Floats]:
        levels = [self._level_of(n) for n in resolutions]
        first = self._sums(levels[0], size)
        parts = [_centred(first[4:] if levels[0] else first[:4], size)]
        for low, high in pairwise(levels):
            steps = [_centred(self._sums(k, size)[:4], size) for k in range(low + 1, high + 1)]
            parts.append(_Summary(*np.sum(steps, axis=0)))
        table = np.array(parts).T
        return table[0], np.diag(table[1]), table[2:]

    def chunk_size(self, resolutions: tuple[int, ...], remaining: int) -> int:
        """Return a size that never leaves one sample behind, on which many such functions fail."""
        size = min(_ROWS, max(_STEPS // resolutions[-1], _COSTING_SAMPLES))
        return size + (remaining == size + 1)

    def cost(self, resolutions: tuple[int, ...]) -> float:
        levels = range(self._level_of(resolutions[0]), self._level_of(resolutions[-1]) + 1)
        return sum(map(self._unit_cost, levels))

    def _unit_cost(self, level: int) -> float:
        if level not in self._unit_costs:
            if level >= _MEASURED_LEVELS:
                return self._unit_cost(level - 1) ** 2 / self._unit_cost(level - 2)
            self._sums(level, _COSTING_SAMPLES)
        return self._unit_costs[level]

    def _level_of(self, resolution: int) -> int:
        level = round(math.log(resolution, self.root))
        if self.root**level != resolution:
            raise MlrrError(
                f"A level function has no resolution {resolution}; use powers of {self.root} alone."
            )
        return level

    def _sums(self, level: int, size: int) -> Floats:
        where = f"mlmc_l({level}, {size})"
        try:
            returned = self.mlmc_l(level, size)
        except Exception as error:
            raise MlrrError(f"{where} raised {type(error).__name__}: {error}") from error
        has_cost = isinstance(returned, tuple | list) and len(returned) == 2
        sums, cost = returned if has_cost else (returned, size * self.root**level)
        array = np.asarray(sums).ravel()
        if len(array) != _SUMS or array.dtype.kind not in "iuf":
            raise MlrrError(
                f"{where} returned {returned!r:.80}; return the six sums of Y, Y^2, Y^3, Y^4, Pf "
                "and Pf^2, or the pair (sums, cost)."
            )
        unit = checks.number(f"The cost of {where}", cost, above=0) / size
        self._unit_costs.setdefault(level, unit)
        return array.astype(float)


def _centred(sums: Floats, count: int) -> _Summary:
    """Return the summary of the raw sums of the first two or four powers."""
    mean = sums[0] / count
    squares = sums[1] - mean * sums[0]
    if squares < 1e-13 * sums[1]:  # only rounding is left
        return _Summary(mean, 0.0)
    if len(sums) == 2:
        return _Summary(mean, squares)
    cubes = sums[2] - mean * (3 * sums[1] - 2 * mean * sums[0])
    fourths = sums[3] - mean * (4 * sums[2] - mean * (6 * sums[1] - 3 * mean * sums[0]))
    return _Summary(mean, squares, cubes, max(fourths, squares**2 / count))
