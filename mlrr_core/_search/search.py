"""The search: a pilot, rounds that measure the most promising chains, and the best one's plan."""

import math
from collections.abc import Iterable, Sequence
from itertools import compress
from typing import Any

import attrs
import numpy as np

from mlrr_core import _tuning as tuning
from mlrr_core import checks
from mlrr_core._allocation.best_groups import Optimum
from mlrr_core._allocation.counts import top_up
from mlrr_core._api import MAX_PLAN_COST, with_provenance
from mlrr_core._design.design import Design
from mlrr_core._design.estimators import ESTIMATORS, finest_weight
from mlrr_core._design.weights import weights
from mlrr_core._exploration.loop import Loop
from mlrr_core._exploration.pilot import counts_by_last_level
from mlrr_core._groups.exploration import GroupExploration
from mlrr_core._inference.rare_events import variance_factors
from mlrr_core._ledger.ledger import Progress
from mlrr_core._ledger.pilot_samples import PilotSamples
from mlrr_core._ledger.run_options import RunOptions
from mlrr_core._problem.bias_terms import Expansion, Terms, leading_terms
from mlrr_core._problem.problem import Problem, as_problem, expansion_of
from mlrr_core._request.goal import as_goal
from mlrr_core._request.options import Request
from mlrr_core._results.outcomes import per_output
from mlrr_core._results.plan import Plan
from mlrr_core._sampling.points import RANDOM
from mlrr_core._search.baselines import geometric_chains, least_cost
from mlrr_core._search.chains import MOST_REFINERS, chains_up_to, ranked
from mlrr_core._search.measured import Measured
from mlrr_core._search.report import Search
from mlrr_core._task.planner import DEFAULT_PLANNER, as_planner, plan_with
from mlrr_core._task.task import Task
from mlrr_core._util.arrays import Resolutions
from mlrr_core._util.errors import MlrrError, SampleError
from mlrr_core._util.keywords import checking_keywords

RUNS = 5  # the default budget, in runs: the level means are then known well within the tolerance

_RATIOS = (2, 3, 4, 5, 6, 8)  # wider gaps lose the coupling
_REACH = 4  # times a design's finest resolution: two more levels test its extrapolation
_GROWTH = 2  # times the cost so far in each round, so that most goes to the likely winners
_NEARLY = 0.85  # of the budget: a smaller round would change nothing
_MOST_RUNS = 10  # of the usual plan: the limit of the default budget
_MOST_ROUNDS = 12  # enough to grow from any pilot to any sensible budget
_SHORTLIST = 3  # chains measured in a round
_FINALISTS = 8
_PLAINER = 1.01  # the most that exact cancellations may add to the cost
_IDLE = 1e-3  # of the largest entry: a resolution with less in its whole row does no work
_SIGMAS = 4  # of the variance's estimate: its error is shared by every run, and margin is cheap


@checking_keywords
def search(
    problem: Problem,
    epsilon: float | Iterable[float],
    *,
    budget: float | None = None,
    max_cost: float = MAX_PLAN_COST,
    max_resolution: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Search:
    """Return a `Search`, with the cheapest plan found for `epsilon` on random points.

    It chooses up to six resolutions, each 2, 3, 4, 5, 6 or 8 times the one before; which of them
    share samples; and the row sums, which balance the measured bias against the variance. A term is
    cancelled exactly where that adds at most 1% to the cost. It uses no true value.

    The plan suits this problem at this tolerance alone. Every run of it repeats the same bias,
    which the search keeps near a quarter of `epsilon`, so averaging runs gains little below that.

    Args:
        budget: What the search may spend: by default about 5 times the cost of a usual run.
            The planner's usual pilot comes first, whatever the budget. With one, there is no scan.
        problem, epsilon, max_cost, max_resolution, seed, workers, executor, scheduler, progress: As
            for `plan`.
    """
    goal = as_goal(epsilon, None, max_cost, max_resolution)
    budget = None if budget is None else checks.number("budget", budget, above=0)
    options = RunOptions(as_problem(problem), RANDOM, seed, workers, executor, scheduler, progress)
    if problem.resolutions:
        raise MlrrError("On a list of resolutions, `plan` already picks the best design; use that.")
    request = Request(ESTIMATORS["ml2r"], None, None, problem.root, None, None)
    scanned = problem if budget is None else attrs.evolve(problem, scan_seconds=0)
    with options.opened(scanned) as ledger:
        task = Task(ledger, request, goal)
        usual, explored = plan_with(as_planner(DEFAULT_PLANNER), task), task.explore()
        found = Search(plan=usual, cost=0.0, seed=ledger.seed)
        is_open = not (problem.exact or isinstance(explored, GroupExploration))
        if is_open and usual.reliable and explored._loop.choice.target_mse <= 1:
            found = _improved(explored._loop, found, budget)
        plan = with_provenance(found.plan, ledger, options, None)
        return attrs.evolve(found, plan=plan, cost=ledger.cost())


def _improved(loop: Loop[Any], found: Search, budget: float | None) -> Search:
    pilot, store, usual = loop.pilot, loop.store, loop.choice.candidate.resolutions
    ratios, limit = _ratios(store), pilot.goal.max_resolution // store.coarsest
    chains = sorted({usual[-MOST_REFINERS:], *chains_up_to(min(_REACH * usual[-1], limit), ratios)})
    _explore(loop, chains, budget)
    geometric = geometric_chains(limit, ratios)
    measured = Measured.of(pilot, {n for c in (*chains, *geometric) for n in c})
    sampled = [chain for chain in chains if store.having(chain).count >= store.min_samples(chain)]
    finalists = (measured.optimum(chain) for chain in [*ranked(measured, sampled)][:_FINALISTS])
    winner = _without_idle_rows(measured, min(finalists, key=lambda own: own.score))
    bias = measured.squared_biases(winner.chain, winner.matrix.sum(axis=1)).max()
    if bias > tuning.MAX_BIAS_SHARE:
        warning = "The search's further samples show a larger bias than this plan allows for."
        warnings = *found.plan.warnings, f"{warning} Use estimate, which refines as it goes."
        return attrs.evolve(found, plan=attrs.evolve(found.plan, reliable=False, warnings=warnings))
    expansion = _likeliest_expansion(measured)
    winner, cancelled = _plainest(measured, winner, expansion)

    def ml2r(chain: Resolutions) -> np.ndarray:
        return weights(chain, [*map(str, expansion)] if isinstance(expansion, tuple) else expansion)

    return attrs.evolve(
        found,
        plan=_plan_of(measured, winner, found.plan),
        cancelled=tuple(map(str, cancelled)),
        residuals=_residuals(winner, leading_terms(expansion, len(winner.chain))),
        ml2r_cost=least_cost(
            measured, [c for c in geometric if 1 < len(c) <= tuning.FREE_DEPTH + 2], ml2r
        ),
        mlmc_cost=least_cost(
            measured, geometric, lambda c: np.array(finest_weight(c, store.problem))
        ),
    )


def _explore(loop: Loop[Any], chains: Sequence[Resolutions], budget: float | None) -> None:
    """Sample the most promising chains in ever larger rounds, until the budget is spent."""
    pilot, store, wanted = loop.pilot, loop.store, {n for chain in chains for n in chain}
    most = min(budget or _MOST_RUNS * loop.choice.cost, pilot.goal.max_cost)
    for _ in range(_MOST_ROUNDS):
        measured = Measured.of(pilot, wanted)
        scores = ranked(measured, chains)
        # While the bias is unclear the best plan is costly, and so the search goes on.
        aim = min(budget or RUNS * max(min(scores.values()), loop.choice.cost), most)
        if pilot.spent > _NEARLY * aim:
            return
        funds, best = min(aim - pilot.spent, _GROWTH * pilot.spent), _distinct([*scores])
        # The levels go past the best chain, since its bias is what the finer ones would add.
        levels = [n for n in store.chain(pilot.max_levels) if n <= _REACH * best[0][-1]]
        _sample(measured, tuple(levels), funds / 2)
        for chain in best:
            _sample(measured, chain, funds / 2 / len(best))


def _ratios(store: PilotSamples) -> list[int]:
    """The ratios that the sampler can refine by. Many serve only the powers of 2."""
    if root := store.problem.root:
        return [root**k for k in (1, 2, 3) if k == 1 or root**k <= _RATIOS[-1]]
    try:
        store.draw_check((1, 3, 15), 2, 0)
    except SampleError:
        return [ratio for ratio in _RATIOS if ratio.bit_count() == 1]
    return list(_RATIOS)


def _distinct(chains: Sequence[Resolutions]) -> list[Resolutions]:
    """The best few, leaving out any whose resolutions a better one has too."""
    found: list[Resolutions] = []
    for chain in chains:
        if len(found) < _SHORTLIST and not any(set(chain) <= set(other) for other in found):
            found.append(chain)
    return found


def _sample(measured: Measured, chain: Resolutions, funds: float) -> None:
    """Spend funds on a chain's corrections. Resolution 1 ties its means to all the others."""
    store, chain = measured.pilot.store, tuple(sorted({1, *chain}))
    groups = [chain[: j + 1] for j in range(len(chain))]
    costs = np.array([store.price(group) for group in groups])
    added = np.maximum(np.diff(costs, prepend=0), 1e-9 * costs)
    variances = measured.covariances.expected([chain])[0].diagonal()
    shape = np.sqrt(variances / added) * added**-tuning.COARSE_TILT
    shape[0] = 0  # Y_1 alone says nothing of the bias
    shape = np.maximum.accumulate(shape[::-1])[::-1]
    counts = counts_by_last_level(np.floor(funds * shape / max(shape @ added, 1e-300)))
    store.draw_columns(groups, [count if count > 1 else 0 for count in counts])


def _likeliest_expansion(measured: Measured) -> Expansion:
    worst = min(measured.models, key=lambda model: (model.support, model.order))
    declared = expansion_of(measured.pilot.store.problem)
    return declared if declared and worst.support > tuning.CONTRADICTED else worst.order


def _without_idle_rows(measured: Measured, best: Optimum) -> Optimum:
    """The best part of a chain may skip more than any of the ratios that were tried."""
    sizes = np.abs(best.matrix).max(axis=1)
    chain = tuple(compress(best.chain, sizes > _IDLE * sizes.max()))
    if chain == best.chain or (shorter := measured.optimum(chain)).score > _PLAINER * best.score:
        return best
    return _without_idle_rows(measured, shorter)


def _plainest(measured: Measured, best: Optimum, expansion: Expansion) -> tuple[Optimum, Terms]:
    """Return the design that cancels the most terms exactly, of those that cost about as little."""
    for count in range(len(best.chain) - 1, 0, -1):
        terms = leading_terms(expansion, count)
        if (own := measured.optimum(best.chain, terms)).score <= _PLAINER * best.score:
            return own, terms
    return best, ()


def _residuals(found: Optimum, terms: Terms) -> dict[str, float]:
    steps, sums = found.chain[0] / np.array(found.chain), found.matrix.sum(axis=1)
    return {str(term): float(term.at(steps) @ sums) for term in terms}


def _plan_of(measured: Measured, found: Optimum, usual: Plan) -> Plan:
    """Count the samples from each column's own variance, with a margin for its error."""
    pilot, store, chain = measured.pilot, measured.pilot.store, found.chain
    design = Design(found.matrix, [n // chain[0] for n in chain])
    columns, tolerances = design.columns(chain[0]), pilot.tolerances
    held = [store.having(column.resolutions) for column in columns]
    pairs = zip(columns, held, strict=True)
    variances = np.array([[m.variance_of(c.tails) for m in b.outputs] for c, b in pairs]).T
    costs = [store.price(column.resolutions) for column in columns]
    biases = measured.squared_biases(chain, found.matrix.sum(axis=1))
    counts = [store.min_samples(column.resolutions) for column in columns]
    for o, own in enumerate(variances / tolerances[:, np.newaxis] ** 2):
        deviations, room = np.sqrt(own).tolist(), 1 - biases[o]
        sizes = np.array(top_up(counts, deviations, costs, math.sqrt(room)))
        kurtosis = measured.covariances.variances[o].worst_kurtosis
        noise = (own / sizes / room) ** 2 * kurtosis * (1 / sizes + [1 / b.count for b in held])
        room /= (1 + _SIGMAS * math.sqrt(noise.sum())) * variance_factors(store, sizes.sum())[o]
        counts = top_up(counts, deviations, costs, math.sqrt(room))
    return attrs.evolve(
        usual,
        design=design,
        samples=tuple(counts),
        h_inverse=store.coarsest * chain[0],
        bias=per_output(np.sqrt(biases) * tolerances, held[0].is_vector),
    )
