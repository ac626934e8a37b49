"""A nested loss as a measure samples it: the band of the roulette, and what a sample then costs."""

import math

import attrs
import numpy as np

from mlrr_core import MlrrError, Points, Problem
from mlrr_core.measures import Piece
from mlrr_plugins._engine.resolutions import as_resolutions
from mlrr_plugins._parts.values import Floats
from mlrr_plugins._samplers.roulette import Band, Focus, Inner, Look, looks, weighted_pieces
from mlrr_plugins._samplers.tilt import Tilt, find_tilt

_SEED = 2**127 + 2  # fixed, so that a saved plan or checkpoint finds the same band again
_SCENARIOS = 1024  # price a sample to some 5%
_TILTED_SCENARIOS = 256  # as many of which come near the focus
_NEAREST = 16  # scenarios whose inner noise stands for that at the focus,
_NOISE_SAMPLES = 256  # and the samples of each: enough for a skewness
_LEAST_NOISE = 0.25  # of that of all scenarios, for the nearest may have shown no rare event
_FEW = 32  # undecided scenarios: from here their number falls like the root of the count
_RESOLVED = 8  # the same holds once the loss's spread is this many standard errors
_MAX_COST = 2**22  # of a trial: a loss that is all noise never gets that far
_CHUNK_COST = 2**23  # inner samples: long beside the time that the looks take in Python
_CHUNK_ROWS = 2**8, 2**16


@attrs.frozen
class Price:
    """The mean cost of a sample, from the share of scenarios that reached each count in a trial.

    Past the last, those `inside` the focus stay, and the `undecided` fall like the root.
    """

    counts: tuple[int, ...]
    costs: tuple[float, ...]
    inside: float
    undecided: float

    def __call__(self, resolutions: tuple[int, ...]) -> float:
        count, last = resolutions[-1], self.counts[-1]
        if count <= last:
            return float(np.interp(count, self.counts, self.costs))
        band = 2 * self.undecided * (math.sqrt(count * last) - last)
        return self.costs[-1] + self.inside * (count - last) + band


@attrs.frozen(eq=False)
class Focused:
    """A sampler of weighted values, which only a measure's transform can turn into columns."""

    name: str
    inner: Inner
    band: Band
    price: Price
    tilt: Tilt | None

    def __call__(
        self,
        rng: np.random.Generator,
        resolutions: tuple[int, ...],
        size: int,
        points: Points | None = None,
    ) -> Floats:
        raise MlrrError("A focused sampler gives weighted values alone; call its `weighted`.")

    def weighted(
        self,
        rng: np.random.Generator,
        resolutions: tuple[int, ...],
        size: int,
        points: Points | None = None,
    ) -> tuple[list[Piece], float]:
        counts = as_resolutions(resolutions).tolist()
        scenarios = self.inner.scenarios(rng, size, points)
        if self.tilt:
            scenarios = self.tilt.draw(rng, scenarios, points)
        found = looks(self.inner, self.band, rng, scenarios, size, counts)
        pieces, cost = weighted_pieces(found, counts)
        return self.tilt.reweighted(pieces, scenarios) if self.tilt else pieces, cost

    def chunk_size(self, resolutions: tuple[int, ...], remaining: int) -> int:
        return int(np.clip(_CHUNK_COST / self.price(resolutions), *_CHUNK_ROWS))


def focused(
    name: str, problem: Problem, inner: Inner, focus: Focus, may_tilt: bool = False
) -> tuple[Problem, float] | None:
    """Return the problem with its inner samples spent near the focus, and the cost of the trials.

    There is none for a loss without inner noise, or without a focus that leaves anything out.
    It `may_tilt` scenarios that are columns of standard normals.
    """
    lows, highs = _merged(focus)
    edges = [edge for edge in (*lows, *highs) if math.isfinite(edge)]
    if not edges:
        return None
    rng = np.random.default_rng(_SEED)
    scenarios, rows = inner.scenarios(rng, _SCENARIOS, None), np.arange(_SCENARIOS)
    with np.errstate(all="ignore"):
        overall, _ = _noise(inner, rng, scenarios, rows, 4)
        if not 0 < overall < math.inf:  # a NaN is left for the plain sampler to explain
            return None
        _, means, cost = _trial(inner, Band(lows, highs, overall), rng, scenarios, _SCENARIOS)
        nearest = np.argsort(np.abs(means[:, np.newaxis] - edges).min(axis=1))[:_NEAREST]
        deviation, skewness = _noise(inner, rng, scenarios, nearest, _NOISE_SAMPLES)
        if not math.isfinite(deviation + skewness + means.sum()):
            return None
    band = Band(lows, highs, max(deviation, _LEAST_NOISE * overall), skewness)
    tilt, size = find_tilt(scenarios, means, lows, highs) if may_tilt else None, _SCENARIOS
    if tilt:
        size = _TILTED_SCENARIOS
        scenarios = tilt.draw(rng, scenarios[:, :size], None)
    price, _, more = _trial(inner, band, rng, scenarios, size)
    sampler = Focused(name, inner, band, price, tilt)
    cost += more + 4 * _SCENARIOS + _NEAREST * _NOISE_SAMPLES
    return attrs.evolve(problem, sample=sampler, complexity=price, exact=False), cost


def _merged(focus: Focus) -> tuple[Floats, Floats]:
    lows, highs = np.array(sorted(focus), dtype=float).reshape(-1, 2).T
    return lows, np.maximum.accumulate(highs)


def _noise(
    inner: Inner, rng: np.random.Generator, scenarios: object, rows: np.ndarray, count: int
) -> tuple[float, float]:
    """The deviation and the skewness of an inner sample, pooled over some scenarios."""
    samples = inner.means(rng, scenarios, np.tile(rows, count), 1).reshape(count, -1)
    gaps = samples - samples[0]  # exactly 0 where there is no noise
    gaps -= gaps.mean(axis=0)
    deviation = math.sqrt((gaps**2).mean() * count / (count - 1))
    return deviation, float(((gaps / (deviation or 1)) ** 3).mean())


def _trial(
    inner: Inner, band: Band, rng: np.random.Generator, scenarios: object, size: int
) -> tuple[Price, Floats, float]:
    """Return the price that some scenarios show, their last means, and their cost."""
    counts, costs, means = [0], [0.0], np.zeros(size)
    for look in looks(inner, band, rng, scenarios, size, [2**30]):
        costs.append(costs[-1] + (look.count - counts[-1]) * len(look.rows) / size)
        counts.append(look.count)
        means[look.rows] = look.means
        inside, undecided = _shares(band, look)
        is_resolved = means.std() * math.sqrt(look.count) > _RESOLVED * band.deviation
        if undecided <= _FEW or is_resolved or costs[-1] * size > _MAX_COST:
            break
    price = Price(tuple(counts), tuple(costs), inside / size, max(undecided, 1) / size)
    return price, means, costs[-1] * size


def _shares(band: Band, look: Look) -> tuple[int, int]:
    """How many of the scenarios that go on are inside the focus, and how many are not."""
    inside = int((band.distances(look.means[look.stays], look.count) <= 0).sum())
    return inside, int(look.stays.sum()) - inside
