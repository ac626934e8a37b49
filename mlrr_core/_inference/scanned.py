"""What a scan of finer resolutions shows that the coarser ones, or a short pilot, did not."""

import math
from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np

from mlrr_core import _tuning as tuning
from mlrr_core._inference.bias_fit import BiasModel
from mlrr_core._inference.covariance import Variances, measure_variances
from mlrr_core._sampling.batch import Batch
from mlrr_core._sampling.moments import Moments
from mlrr_core._util.arrays import Floats, Resolutions


@attrs.frozen(eq=False)
class Scan:
    """Samples of one resolution alone, and then of each neighbouring pair above it, in order.

    `failure` is the sampler's error, if one cut the scan short.
    """

    batches: Mapping[Resolutions, Batch]
    ratio: float
    failure: str | None = None

    def chain(self, coarsest: int) -> Resolutions:
        """The resolutions from `coarsest` up, in its units."""
        return tuple(keys[-1] // coarsest for keys in self.batches if keys[-1] >= coarsest)

    def levels(self, coarsest: int, output: int) -> list[Moments]:
        """One output's Y at `coarsest`, and then its pairs."""
        own = [b.outputs[output] for keys, b in self.batches.items() if keys[-1] >= coarsest]
        return [m if len(m.mean) == 1 else _fine_end(m) for m in own[:1]] + own[1:]

    def corrections(self, coarsest: int, output: int) -> tuple[Floats, Floats, Variances]:
        """The mean of each correction, its standard error, and the variances of all the levels."""
        levels = self.levels(coarsest, output)
        found = measure_variances(levels, self.ratio, None)
        means = np.array([moments.mean[-1] for moments in levels[1:]])
        return means, np.sqrt(found.cautious / found.counts)[1:], found


def _fine_end(pair: Moments) -> Moments:
    """Y at the finer resolution. Its higher moments were not kept, so it is taken to be normal."""
    fine = pair.restricted([1])
    return attrs.evolve(fine, higher=np.array([[0], [3 * fine.comoment.item() ** 2 / fine.count]]))


def joined_means(
    known: Resolutions, own: Sequence[Floats], chain: Resolutions, means: Floats, errors: Floats
) -> tuple[Resolutions, Floats, Floats]:
    """Combine the corrections between the `known` resolutions with independent ones on a chain.

    `own` and the result each have the corrections' means, and a whitener for their errors.
    """
    union = tuple(sorted({*known, *chain}))

    def sums(resolutions: Resolutions) -> Floats:
        return np.diff(1.0 * np.greater_equal.outer(resolutions, union), axis=0)[:, 1:]

    q, r = np.linalg.qr(np.vstack([own[1] @ sums(known), sums(chain) / errors[:, np.newaxis]]))
    observed = np.concatenate([own[1] @ own[0], means / errors])
    return union, np.linalg.solve(r, q.T @ observed).astype(float), r.astype(float)


def unmet_events(scanned: Moments, expected: float, count: int) -> tuple[float, float]:
    """The chance of the large values that `count` samples would miss, and their part of the mean.

    They are what raises the last increment's variance above the `expected` one.
    """
    variance, kurtosis = scanned.last_variance(), float(scanned.kurtosis()[-1])
    if kurtosis < tuning.EVENT_KURTOSIS or variance <= expected:
        return 1.0, 0.0
    chance = (1 - expected / variance) ** 2 / kurtosis
    return chance, math.sqrt(chance * (variance - expected)) * (chance * count < tuning.EVENTS)


def last_diluted(levels: Sequence[Moments], chain: Resolutions, tolerance: float) -> int:
    """The last level whose variance is that of rare values, spread over as many parts as it has.

    Each inner sample of a nested problem may hold such a value. Until most samples meet one, it
    adds the same to every level's mean, and so the bias seems to have vanished.
    """
    variances = np.array([moments.variances()[-1] for moments in levels])
    kurtosis, common = float(levels[0].kurtosis()[-1]), float(np.median(variances[-3:]))
    harmless = min(tuning.HARMLESS_GAP * tolerance, tuning.HARMLESS_SHIFT * math.sqrt(common))
    if kurtosis < tuning.EVENT_KURTOSIS or variances[0] / kurtosis <= harmless**2:
        return 0
    shares = variances * chain / variances[0]
    is_diluted = (shares < tuning.DILUTION) & (shares * tuning.DILUTION > 1)
    is_usual = is_diluted.cumsum() >= tuning.DILUTED_LEVELS * np.arange(1, len(levels) + 1)
    is_diluted &= is_usual & (np.array(chain) > tuning.DILUTION**2)
    is_diluted &= variances > tuning.DILUTION * common
    return max(np.flatnonzero(is_diluted).tolist(), default=0)


def misfit(model: BiasModel, steps: Sequence[float], means: Floats, errors: Floats) -> float:
    """How far the corrections between some steps plainly lead from the fit's path, in its units.

    A fit that has no shape for a late feature passes over it, however plain it is.
    """
    first, *places = map(model.resolutions.index, steps)
    predicted, spread = np.reshape([model.change(first, place) for place in places], (-1, 2)).T
    gaps, noise = np.abs(means.cumsum() - predicted), np.sqrt((errors**2).cumsum() + spread**2)
    return float(gaps[gaps > tuning.SCAN_SIGMAS * noise + tuning.HARMLESS_GAP].max(initial=0))


def variance_rises(found: Variances, first: int, tolerance: float) -> Iterator[int]:
    """The levels whose correction plainly varies more than those at `first` and the one after.

    They have met something that those missed, which shows in far fewer samples than its mean does.
    """
    before = tuning.VARIANCE_RISE * found.cautious[first : first + 2].max(initial=0)
    rarity = found.kurtosis / found.counts
    is_plain = found.seen / (1 + 3 * np.sqrt(rarity)) > before
    is_plain &= tuning.SCAN_EVENTS * rarity <= 1
    matters = found.seen / found.counts > (tuning.HARMLESS_GAP * tolerance) ** 2
    return (level for level in np.flatnonzero(is_plain & matters).tolist() if level > first + 1)


def last_feature(means: Floats, errors: Floats, found: Variances, tolerance: float) -> int:
    """The level at which the corrections are past their last rise; 0 if they never rise.

    Each is compared with two neighbours, since one can be small by chance.
    """
    sizes, errors = np.abs([0, *means]), np.array([0, *errors])
    least, most = sizes - tuning.SCAN_SIGMAS * errors, sizes + errors

    def later_peaks(first: int) -> Sequence[int]:
        before = max(*most[first : first + 2], tuning.HARMLESS_GAP * tolerance)
        peaks = [level for level in range(first + 2, len(sizes)) if least[level] > before]
        return [*peaks, *variance_rises(found, first, tolerance)]

    return max((min(later_peaks(first), default=0) for first in range(1, len(sizes))), default=0)
