"""The sets of resolutions that a search tries, and a quick ranking of them.

In a chain each resolution divides the next. Most samplers need that, and it couples levels best.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from mlrr_core._allocation import best_groups as best
from mlrr_core._allocation.optimal_columns import factor_of
from mlrr_core._search.measured import Measured
from mlrr_core._util.arrays import Floats, Resolutions

MOST_REFINERS = 6  # their groups are few enough to try them all
_MOST_CHAINS = 6000  # of one length: ranked in a fraction of a second
_ROUNDS = 20  # enough for a ranking, to about a percent


def chains_up_to(finest: int, ratios: Sequence[int]) -> list[Resolutions]:
    """Return the chains with these ratios, which start at 1 or at a product of two ratios."""
    starts = {a * b for a in (1, *ratios) for b in (1, *ratios)}
    latest: list[Resolutions] = [(n,) for n in sorted(starts) if n <= finest]
    found = list(latest)
    for _ in range(MOST_REFINERS - 1):
        latest = [(*c, c[-1] * m) for c in latest for m in ratios if c[-1] * m <= finest]
        latest = latest[:: -(-len(latest) // _MOST_CHAINS) or 1]
        found += latest
    return found


def ranked(measured: Measured, chains: Sequence[Resolutions]) -> dict[Resolutions, float]:
    """Return each chain's score, the best first, with one column for each of its prefixes."""
    scores = [score for own in _by_length(chains) for score in _scores(measured, own).tolist()]
    order = [chain for own in _by_length(chains) for chain in own]
    return {order[k]: scores[k] for k in np.argsort(scores, kind="stable")}


def _by_length(chains: Sequence[Resolutions]) -> Iterator[list[Resolutions]]:
    return (list(own) for _, own in groupby(sorted(chains, key=len), len))


def _scores(measured: Measured, chains: Sequence[Resolutions]) -> Floats:
    """Alternate between the best sample sizes for the row sums, and the best row sums for those."""
    store, places = measured.pilot.store, measured.places(chains)
    factors = factor_of(measured.covariances.expected(chains))
    unseen = measured.unseen.max(axis=0)[places]
    blended = np.tensordot(measured.covariances.shares, measured.squares, 1)
    squares = best.in_tails(blended[places[:, :, np.newaxis], places[:, np.newaxis]])
    totals = np.array([[store.price(c[: j + 1]) for j in range(len(c))] for c in chains])
    roots = np.sqrt(np.maximum(np.diff(totals, prepend=0), 1e-9 * totals))
    tails, bias, risk = np.ones(places.shape), np.zeros(len(chains)), np.ones(len(chains))
    for _ in range(_ROUNDS):
        loadings = np.abs(np.einsum("ci,cij->cj", tails, factors)) + 1e-9
        efforts = (loadings * roots).sum(axis=1) / best.room_beside(bias)
        counts = loadings / roots * efforts[:, None]
        variances = (factors / counts[:, np.newaxis]) @ factors.swapaxes(1, 2)
        tails = best.best_tails(variances + risk[:, np.newaxis, np.newaxis] * squares)
        bias = np.einsum("ci,cij,cj->c", tails, squares, tails).clip(0)
        bias += best.unseen_bias(unseen, tails)
        risk = best.next_risk(risk, bias)
    effort = (np.abs(np.einsum("ci,cij->cj", tails, factors)) * roots).sum(axis=1) ** 2
    least = np.array([store.min_samples(chain) for chain in chains]) * totals[:, -1]
    return np.asarray((effort + least) * best.cost_factor(bias) * best.ROW_PRICE ** places.shape[1])
