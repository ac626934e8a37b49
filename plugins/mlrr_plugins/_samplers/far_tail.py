"""The part of a path's mean that lies where its noise is too extreme to be drawn.

Each noise's total over the path is set in turn, far into both tails, and the rest is sampled. That
gives the payoff's mean given the total, which is then integrated against the normal law.
"""

import math
from functools import cached_property

import attrs
import numpy as np

from mlrr_plugins._engine import numpy_path
from mlrr_plugins._engine.program import Program, point_rows
from mlrr_plugins._engine.resolutions import step_counts
from mlrr_plugins._parts.values import Floats

_TOTALS = np.concatenate([np.arange(0, 8, 0.25), np.arange(8, 65)])  # in deviations
_PATHS = 16  # for each total; the sum over the totals averages them further
_NOISES = 4  # of a basket, whose first noises move every asset
_STRAIGHT = 0.05  # the change in the slope of a logarithm that is still a line


@attrs.frozen(slots=False)
class FarTail:
    """A `Problem.far_tail`, which takes its samples when it is first asked."""

    program: Program
    resolution: int

    def __call__(self, chance: float) -> list[float]:
        chances = np.array([math.erfc(z / math.sqrt(2)) / 2 for z in _TOTALS])
        # A run of 1 / chance samples misses a cell as often as this.
        missed = np.exp(-chances / chance)
        parts = np.einsum("z,szo->so", missed, self._parts)
        return [float(part) for part in np.abs(parts).max(axis=0)]

    @cached_property
    def _parts(self) -> Floats:
        """Each total's part of the mean. The axes are (noise and sign, total, output)."""
        means = self._means()
        with np.errstate(all="ignore"):
            gaps = means - means[:, :1]
            logs = np.log(np.abs(gaps)) - (_TOTALS**2 + math.log(2 * math.pi))[:, np.newaxis] / 2
            parts = np.sign(gaps) * np.exp(logs) * np.gradient(_TOTALS)[:, np.newaxis]
        for side, output in np.argwhere(~np.isfinite(gaps).all(axis=1)):
            parts[side, -1, output] = _past_overflow(gaps[side, :, output])
        return np.where(np.isfinite(parts), parts, 0.0)

    def _means(self) -> Floats:
        program, rng = self.program, np.random.default_rng(0)
        noises, steps = (
            min(program.noise.brownians, _NOISES),
            step_counts(program, (self.resolution,)),
        )
        shape = noises, 2, len(_TOTALS), _PATHS
        totals = rng.standard_normal((point_rows(program), *shape))
        for noise in range(noises):
            totals[noise, noise] = np.outer([1, -1], _TOTALS)[..., np.newaxis]
        given = totals.reshape(len(totals), -1) * math.sqrt(program.noise.horizon)
        given = np.vstack([rng.standard_normal((program.start_normals, given.shape[1])), given])
        source = numpy_path.Source(rng.standard_normal, given.shape[1], (given, steps))
        values = numpy_path.simulate(program, source, steps)
        with np.errstate(all="ignore"):
            return np.asarray(values.reshape(2 * noises, *shape[2:], -1).mean(axis=2))


def _past_overflow(gaps: Floats) -> float:
    """The part of the mean where a value that grows exponentially is too large for a float."""
    last = int(np.argmin(np.isfinite(gaps))) - 1
    if last < 2:
        return 0.0
    with np.errstate(all="ignore"):
        z, logs = _TOTALS[last - 2 : last + 1], np.log(np.abs(gaps[last - 2 : last + 1]))
        before, slope = np.diff(logs) / np.diff(z)
        if not abs(slope - before) < _STRAIGHT * slope:
            return 0.0
        whole = np.sign(gaps[last]) * np.exp(logs[-1] - slope * z[-1] + slope**2 / 2)
    return float(whole * math.erfc((z[-1] + 0.5 - slope) / math.sqrt(2)) / 2)
