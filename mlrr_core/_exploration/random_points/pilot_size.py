"""How many pilot samples to add, and on which levels."""

import math

import numpy as np

from mlrr_core import _tuning as tuning
from mlrr_core._design.refiners import levels_to
from mlrr_core._exploration.covariances import Covariances
from mlrr_core._exploration.pilot import Pilot, counts_by_last_level
from mlrr_core._exploration.random_points.choose import PricedChoice
from mlrr_core._sampling.random_streams import Purpose


def extra_samples(pilot: Pilot, choice: PricedChoice, likely_cost: float) -> list[int]:
    """Return how many pilot samples to add at each level.

    There are none once the pilot has used its share of the cost and covers the finest resolution.
    """
    store, budget = pilot.store, pilot.goal.budget
    spent, levels = store.cost_of(Purpose.PILOT), store.levels
    if pilot.max_levels == 1:  # there is no bias to explore, and only one variance to measure
        have = spent / store.price((1,))
        share = tuning.PILOT_SHARE * min(choice.cost, budget)
        enough = min(share / spent * have, tuning.EXACT_PILOT)
        return [int(enough - have)] if enough > tuning.LEAST_GROWTH * have else []
    wanted = levels_to(choice.candidate.resolutions[-1], store.root)
    in_view = max(wanted, min(levels + 1, pilot.max_levels))
    groups = [store.chain(level + 1) for level in range(in_view)]
    costs, fewest = [*map(store.price, groups)], [*map(store.min_samples, groups)]
    share = tuning.PILOT_SHARE * min(likely_cost, budget)
    if pilot.goal.is_missed(choice.target_mse) and levels < pilot.max_levels:
        wanted, share = max(wanted, levels + 1), math.inf
    # Noise makes deep designs look necessary, so the levels at hand get their samples first.
    deviations = np.sqrt(choice.covariances.blended.diagonal()[:levels])
    least = (deviations @ np.sqrt(np.diff(costs[:levels], prepend=0).clip(0))) ** 2
    early, growth = tuning.EARLY_SHARE * min(least, budget), tuning.PILOT_GROWTH
    if early > growth * spent:
        wanted, allowance = min(wanted, levels + 1), min(early, growth**2 * spent)
    else:
        allowance = min(share, (tuning.LATE_GROWTH if spent > early else growth) * spent)
    reach = min(wanted, levels + tuning.MAX_NEW_LEVELS)
    while reach > levels and fewest[reach - 1] * costs[reach - 1] > allowance / 3:
        reach -= 1
    if allowance > tuning.LEAST_GROWTH * spent:
        reach = max(reach, min(tuning.FIRST_LEVELS, levels))
        counts = _spread(choice.covariances, costs[:reach], fewest[:reach], allowance)
        if np.dot(counts, costs[: len(counts)]) > spent * (tuning.LEAST_GROWTH - 1) / 2:
            return counts
    return [0] * levels + [fewest[levels]] if wanted > levels else []


def samples_against_noise(pilot: Pilot, choice: PricedChoice) -> list[int]:
    """Return more pilot samples for the levels at hand, if they are too noisy to look beyond."""
    store, found = pilot.store, choice.covariances.variances
    if levels_to(choice.candidate.resolutions[-1], store.root) <= store.levels:
        return []
    counts = found[0].counts
    variances = np.array([own.cautious for own in found]).T / np.outer(counts, pilot.tolerances**2)
    costs = counts * [store.price(store.chain(j + 1)) for j in range(store.levels)]
    if not pilot.is_too_noisy(variances[1:], costs[1:]):
        return []
    growth = (variances.max(axis=1) / tuning.NOISY_MEAN).clip(1, tuning.PILOT_GROWTH)
    growth[0] = 1
    shares = np.where(growth > 1, tuning.LEAST_GROWTH * growth - 1, 0)
    return counts_by_last_level(np.ceil(counts * shares))


def _spread(found: Covariances, costs: list[float], fewest: list[int], funds: float) -> list[int]:
    """Share out the funds among the levels, much as MLMC would."""
    variances = np.max([own.diagonal()[: len(costs)] for own in found.by_output], axis=0)
    variances[0] = variances[1]  # Y_1 alone says nothing of the bias
    extra = np.maximum(np.diff(costs, prepend=0), 1e-9 * np.array(costs))
    shape = np.sqrt(variances / extra) * (extra / extra[0]) ** -tuning.COARSE_TILT
    totals = (funds * shape / max(shape @ extra, 1e-300)).clip(fewest)
    totals[0] = 0
    have = np.concatenate([found.variances[0].counts, np.zeros(len(costs))])[: len(costs)]
    return counts_by_last_level(np.ceil(totals - have).clip(0))
