"""The built-in sampler of a conditional mean, which a measure can focus."""

import math

import attrs
import numpy as np

from mlrr_core import Points, Problem
from mlrr_plugins._engine.backends import Sampler
from mlrr_plugins._engine.compiled.layout import padded
from mlrr_plugins._engine.compiled_sampler import CompiledSampler
from mlrr_plugins._engine.grid import Integers
from mlrr_plugins._engine.numpy_sampler import NumpySampler
from mlrr_plugins._engine.skeleton import start_alone
from mlrr_plugins._parts.values import Floats
from mlrr_plugins._samplers.focused import focused
from mlrr_plugins._samplers.roulette import Focus

_LANES = 2**12  # in a call, so that few are padding
_LEAST_STEPS = 4  # of a lane, which works out its scenario anew


@attrs.frozen
class _InnerRows:
    """A scenario is held as its normals, one column each."""

    sampler: Sampler

    def scenarios(self, rng: np.random.Generator, size: int, points: Points | None) -> Floats:
        rows = max(self.sampler.program.start_normals, 1)
        return points.normals(rows).T if points else rng.standard_normal((rows, size))

    def means(
        self, rng: np.random.Generator, scenarios: Floats, rows: Integers, count: int
    ) -> Floats:
        wanted = min(_LANES // len(rows), count // _LEAST_STEPS)
        copies = math.gcd(count, 1 << max(wanted.bit_length() - 1, 0))
        size = copies * len(rows)
        starts = np.take(scenarios, np.resize(rows, padded(size)), axis=1)
        given = start_alone(starts)
        means: Floats = self.sampler.given(rng, np.array([count // copies]), size, given)
        return np.asarray(means.reshape(copies, -1).mean(axis=0))


def _for_law(plain: Problem, focus: Focus, weighted: bool) -> tuple[Problem, float]:
    sampler = plain.sample
    assert isinstance(sampler, Sampler)
    return focused(sampler.name, plain, _InnerRows(sampler), focus, weighted) or (plain, 0.0)


class _CompiledLoss(CompiledSampler):
    def for_law(self, problem: Problem, focus: Focus, weighted: bool) -> tuple[Problem, float]:
        return _for_law(super().for_law(problem, focus, weighted)[0], focus, weighted)


class _NumpyLoss(NumpySampler):
    def for_law(self, problem: Problem, focus: Focus, weighted: bool) -> tuple[Problem, float]:
        return _for_law(super().for_law(problem, focus, weighted)[0], focus, weighted)


def loss_sampler(sampler: Sampler) -> Sampler:
    kind = _CompiledLoss if isinstance(sampler, CompiledSampler) else _NumpyLoss
    return kind(**attrs.asdict(sampler, recurse=False))
