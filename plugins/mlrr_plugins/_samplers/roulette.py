"""Inner samples where they matter: scenarios far from a measure's focus are stopped at random.

A scenario that is kept with probability p counts 1 / p times from then on, so each resolution has
exactly the mean that it has under plain nesting. A poor band costs variance, and never bias.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import attrs
import numpy as np

from mlrr_core import Points
from mlrr_core.measures import Piece
from mlrr_plugins._engine.grid import Integers
from mlrr_plugins._parts.values import Floats

Focus = Sequence[tuple[float, float]]

FIRST_LOOK = 8  # inner samples: the mean of fewer says too little
SIGMAS = 2.0  # standard errors in the band: 2.6 costs a third more, and less brings large weights
_POWER = 4  # at which the chance of going on falls with distance, as a fourth moment's tail does
_LEAST_CHANCE = 1 / 8  # at one look, so that a weight grows no faster than the evidence


class Inner(Protocol):
    """A nested loss, in a form that can go on with any of its scenarios."""

    def scenarios(self, rng: np.random.Generator, size: int, points: Points | None) -> Any: ...

    def means(self, rng: np.random.Generator, scenarios: Any, rows: Integers, count: int) -> Floats:
        """Return the mean of `count` fresh inner samples of each of these rows."""


@attrs.frozen(eq=False)
class Band:
    """The means that may yet reach the focus, given an inner sample's deviation and skewness."""

    lows: Floats
    highs: Floats
    deviation: float
    skewness: float = 0.0

    def distances(self, means: Floats, count: int) -> Floats:
        """Return how far each mean of `count` samples is from the focus, in widths of the band."""
        error = self.deviation / math.sqrt(count)
        skew = self.skewness * (SIGMAS**2 - 1) / (6 * math.sqrt(count))  # Cornish and Fisher's
        down, up = (error * (SIGMAS + max(side * skew, 0)) for side in (-1, 1))
        lows, highs = np.append(self.lows, math.inf), np.append(-math.inf, self.highs)
        passed = np.searchsorted(self.lows, means) if len(self.lows) > 1 else 1 * (means > lows[0])
        gaps: Floats = np.minimum((lows[passed] - means) / down, (means - highs[passed]) / up)
        return gaps

    def chances(self, means: Floats, count: int) -> Floats:
        """Powers of 2, so that the weights of a constant add up to exactly 1."""
        widths = self.distances(means, count).clip(1, 1e10)
        chances: Floats = np.exp2(-np.rint(_POWER * np.log2(widths)))
        return chances


@attrs.frozen(eq=False)
class Look:
    """The scenarios that reached `count` inner samples, and their chances before and after."""

    count: int
    rows: Integers
    means: Floats
    before: Floats
    after: Floats
    stays: Any


def look_counts(limit: int) -> Iterator[int]:
    """8, 12, 16, 24, ...: closer looks would stop a scenario sooner, for more time in Python."""
    count = FIRST_LOOK
    while count < limit:
        yield count
        count += 1 << count.bit_length() - 2


def looks(
    inner: Inner,
    band: Band,
    rng: np.random.Generator,
    scenarios: Any,
    size: int,
    resolutions: Sequence[int],
) -> Iterator[Look]:
    """Yield a look at each resolution, and at each count where scenarios may be stopped."""
    stops, done = set(look_counts(resolutions[-1])), 0
    rows: Integers = np.arange(size)
    totals, chances, luck = np.zeros(size), np.ones(size), rng.random(size)
    for count in sorted(stops.union(resolutions)):
        totals = totals + (count - done) * inner.means(rng, scenarios, rows, count - done)
        means, after, done = totals / count, chances, count
        if count in stops:
            after = band.chances(means, count).clip(_LEAST_CHANCE * chances, chances)
        stays = luck < after
        yield Look(count, rows, means, chances, after, stays)
        rows, totals, chances, luck = rows[stays], totals[stays], after[stays], luck[stays]
        if not len(rows):
            return


def weighted_pieces(found: Iterator[Look], resolutions: Sequence[int]) -> tuple[list[Piece], float]:
    """Return the looks as weighted values, and the number of inner samples that they took."""
    pieces, column, cost, done = [], 0, 0.0, 0
    for look in found:
        cost, done = cost + (look.count - done) * len(look.rows), look.count
        if look.count == resolutions[column]:
            pieces.append(Piece(slice(column, column + 1), look.rows, look.means, 1 / look.before))
            column += 1
        if (moved := look.after < look.before).any() or not np.isfinite(look.means).all():
            moved |= ~np.isfinite(look.means)  # which the core then refuses
            change = (1 / look.before - look.stays / look.after)[moved]
            pieces.append(Piece(slice(column, None), look.rows[moved], look.means[moved], change))
    return pieces, cost
