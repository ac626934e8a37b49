"""Tau-leaping at several resolutions at once, coupled as by Anderson and Higham (2012).

Between two nodes of any grid, each reaction's rates are sorted. A Poisson count is drawn for the
least, and one for each gap to the next, and every path takes the counts up to its own rate. So two
paths share as many firings as they can.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

from mlrr_core import MlrrError, checks
from mlrr_plugins._engine.grid import (
    MAX_RESOLUTION,
    duration,
    ends_at,
    interval_ended,
    next_node,
    step_of,
)
from mlrr_plugins._engine.numpy_sampler import numpy_chunk_size
from mlrr_plugins._engine.part_errors import locating_errors
from mlrr_plugins._engine.program import NO_DATE
from mlrr_plugins._engine.resolutions import as_resolutions
from mlrr_plugins._parts.network import Network
from mlrr_plugins._parts.payoff import Payoff
from mlrr_plugins._parts.values import Floats, Vector, as_vector

_MOST_FIRINGS = 2.0**52  # in a leap: a float holds no larger count exactly
_UNDONE = 2.0 ** np.arange(53)  # firings, taken back to see whether a rate was overshot
_ENTRIES = 2**21  # rates in memory at once


@attrs.frozen(kw_only=True, slots=False)
class Leaps:
    """`dates` has the payoff's date at each node of `base`, which is in shares of the maturity."""

    network: Network
    payoff: Payoff
    maturity: float
    base: tuple[float, ...] = attrs.field(repr=False)
    dates: tuple[float, ...] = attrs.field(repr=False)
    changes: Floats = attrs.field(eq=False, repr=False)

    name = "tau_leaping"

    def __call__(self, rng: np.random.Generator, resolutions: tuple[int, ...], size: int) -> Floats:
        intervals, size = len(self.base) - 1, checks.integer("size", size, at_least=0)
        grids = as_resolutions(resolutions, MAX_RESOLUTION // intervals) * intervals
        with np.errstate(all="ignore"), locating_errors(self.network):
            return np.stack(self._walk(rng, grids.tolist(), size), axis=1)

    def chunk_size(self, resolutions: tuple[int, ...], remaining: int) -> int:
        most = _ENTRIES // (len(resolutions) * max(self.changes.shape))
        return max(min(numpy_chunk_size(resolutions), most), 1)

    def _walk(self, rng: np.random.Generator, grids: Any, size: int) -> list[Floats]:
        base: Any = self.base
        start = np.array([*self.network.species().values()], float)
        states = [np.outer(start, np.ones(size)) for _ in grids]
        memories = [self._met(0, self.payoff.start(start.tolist()), x) for x in states]
        rates, fired = (np.zeros((len(grids), len(self.changes), size)) for _ in range(2))
        done: Any = [0] * len(grids)  # lists, whose entries are quicker to read than an array's
        now, due = (0, 1), list(range(len(grids)))
        while now[0] < now[1]:
            for r in due:
                t, h = step_of(done[r], grids[r], base, self.maturity)
                rates[r], fired[r] = self._rates(t + h / 2, states[r], h), 0
            node = next_node(done, grids)
            fired += shared_counts(rng, rates * (self.maturity * duration(now, node, base)))
            now, due = node, [r for r, n in enumerate(grids) if ends_at(node, done[r], n)]
            for r in due:
                states[r] = leapt(states[r], self.changes, fired[r])
                done[r] += 1
                if (ended := interval_ended(done[r], grids[r], base)) >= 0:
                    memories[r] = self._met(ended + 1, memories[r], states[r])
        values = (self.payoff.value(list(x), own) for x, own in zip(states, memories, strict=True))
        return [_as_array(value, size) for value in values]

    def _met(self, node: int, memory: Vector, x: Floats) -> Vector:
        date = self.dates[node]
        return memory if date == NO_DATE else self.payoff.on_date(memory, date, list(x))

    def _rates(self, t: float, x: Floats, h: float) -> Floats:
        rates = self._propensities(t, x)
        for j, i, needed in self._needs:
            rates[j, x[i] < needed] = 0.0
        if not (rates.min(initial=0) >= 0 and rates.max(initial=0) * h < _MOST_FIRINGS):
            self._require_sound(t, x, rates, h)
            np.maximum(rates, 0.0, out=rates)
        return rates

    @cached_property
    def _needs(self) -> list[tuple[int, int, float]]:
        """Each reaction, with each species that it takes and how many."""
        return [(j, i, -self.changes[j, i]) for j, i in np.argwhere(self.changes < 0).tolist()]

    def _propensities(self, t: float, x: Floats) -> Floats:
        own = self.network.propensities(t, list(x))
        rates = np.empty((len(self.changes), x.shape[1]))
        for row, rate in zip(
            rates, as_vector(self.network, "propensities", own, len(rates)), strict=True
        ):
            row[:] = rate
        return rates

    def _require_sound(self, t: float, x: Floats, rates: Floats, h: float) -> None:
        """A leap may carry a reaction past the counts at which it stops. Its rate is then 0."""
        is_bad = ~((rates >= 0) & (rates * h < _MOST_FIRINGS))
        for j in np.flatnonzero(is_bad.any(axis=1)).tolist():
            path = int(
                np.where(is_bad[j], np.nan_to_num(np.abs(rates[j]), nan=np.inf), -1).argmax()
            )
            before = x[:, [path]] - np.outer(self.changes[j], _UNDONE)
            before = np.hstack([np.maximum(before, 0), x[:, [path]]])
            if not (rates[j, path] < 0 and (self._propensities(t, before)[j] > 0).any()):
                raise MlrrError(
                    _bad_rate(j, rates[j, path], t, list(self.network.species()), x[:, path])
                )


def shared_counts(rng: np.random.Generator, means: Floats) -> Floats:
    """Return Poisson counts with these means, as alike along the first axis as they can be."""
    ordered = list(means)
    for last in range(1, len(ordered)):  # np.sort is slow along so short an axis
        for k in range(last, 0, -1):
            a, b = ordered[k - 1 : k + 1]
            ordered[k - 1 : k + 1] = np.minimum(a, b), np.maximum(a, b)
    parts = rng.poisson([ordered[0], *(level - lower for lower, level in pairwise(ordered))])
    counts: Floats = parts[0] + np.zeros_like(means)
    for part, level in zip(parts[1:], ordered[1:], strict=True):
        counts += (means >= level) * part
    return counts


def leapt(x: Floats, changes: Floats, fired: Floats) -> Floats:
    """Return the counts after the firings. Where one would go negative, they are cut to fit.

    The reactions then fire in turn, those that take nothing first. As the leaps shrink, a cut
    needs two firings in one leap, so it leaves the limit as it is.
    """
    after: Floats = x + changes.T @ fired
    if after.min(initial=0) < 0:
        short = np.flatnonzero(after.min(axis=0) < 0)
        own = x[:, short]
        for j in np.argsort((changes < 0).any(axis=1), kind="stable"):
            taken = changes[j] < 0
            room = (own[taken] // -changes[j, taken, np.newaxis]).min(axis=0, initial=np.inf)
            own += np.outer(changes[j], np.minimum(fired[j, short], room))
        after[:, short] = own
    return after


def _as_array(value: Any, size: int) -> Floats:
    if isinstance(value, list | tuple):
        return np.stack([_as_array(own, size) for own in value], axis=1)
    return np.asarray(value * np.ones(size))


def _bad_rate(j: int, rate: float, t: float, names: Sequence[str], x: Floats) -> str:
    state = ", ".join(f"{name} = {count:g}" for name, count in list(zip(names, x, strict=True))[:8])
    remedy = (
        "The counts explode; check the rates, or shorten the maturity."
        if rate > 0
        else "Give a rate that is never negative or undefined, as with max(rate, 0)."
    )
    return f"reactions[{j + 1}].rate is {rate:g} at t = {t:.3g}, where {state}. {remedy}"
