"""The adaptive loop: explore, choose a design, sample part of it, and look again."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from mlrr_core._design.design import Design, columns_of
from mlrr_core._design.refiners import levels_to
from mlrr_core._planners import tuning
from mlrr_core._planners.adaptive import optimal_columns, pilot_size
from mlrr_core._planners.adaptive.assess import Assessment, assess
from mlrr_core._planners.allocation import top_up
from mlrr_core._planners.goal import Goal, too_costly
from mlrr_core._planners.pilot import coarse_levels, rare_events
from mlrr_core._planners.pilot.candidates import Candidates
from mlrr_core._planners.pilot.check import Extrapolation
from mlrr_core._planners.pilot.covariance import column_variances, increments_of
from mlrr_core._planners.pilot.samples import SampleStore
from mlrr_core._planners.pilot.warnings import (
    bias_warnings,
    collected,
    stopped_by_cost,
    variance_warnings,
)
from mlrr_core._planners.request import Request
from mlrr_core._problem.problem import first_resolution
from mlrr_core._results.plan import Plan
from mlrr_core._results.result import Result, interrupted
from mlrr_core._results.summary import summarise
from mlrr_core._sampling.executor import Executor
from mlrr_core._sampling.moments import Batch
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError

_TIGHTEST = 1e-100  # its square stays in range


def pilot_limit(store: SampleStore) -> float:
    """What must be spent before a predicted cost is believed enough to refuse it."""
    return tuning.PILOT_LIMIT * min(store.coarsest, tuning.PILOT_LIMIT_GROWTH)


@attrs.define
class Adaptive:
    """One estimate in the making."""

    store: SampleStore
    candidates: Candidates
    goal: Goal
    max_levels: int
    tolerances: Floats = attrs.field(init=False)
    _views: list[Assessment] = attrs.field(factory=list, init=False)

    @classmethod
    def start(cls, executor: Executor, request: Request, goal: Goal) -> "Adaptive":
        problem, root = executor.problem, request.root or 2
        reach = 1 + math.floor(math.log(goal.max_resolution, root) + 1e-9)
        plain = (
            problem.exact and request.depth in (None, 1) and not isinstance(request.design, Design)
        )
        least = 1 if plain else 3
        store = SampleStore(executor, root, first_resolution(problem, root))
        store.inherit()
        finest = max((group.resolutions[-1] for group in store.groups), default=1)
        if (needed := store.coarsest * max(finest, root ** (least - 1))) > goal.max_resolution:
            need = "three resolutions to show a bias" if least > 1 else "the problem"
            need += f" from coarsest = {problem.coarsest} up" * (problem.coarsest > 1)
            need = "the samples at hand" if store.groups else need
            raise MlrrError(
                f"max_resolution is {goal.max_resolution}, too low for {need}; raise it to at "
                f"least {needed}."
            )
        candidates = Candidates(problem, attrs.evolve(request, depth=1) if plain else request, root)
        self = cls(
            store, candidates, goal, 1 if plain else reach + 1 - levels_to(store.coarsest, root)
        )
        self._begin()
        return self

    def cost(self) -> float:
        return self.store.cost()

    def extrapolation(self) -> Extrapolation:
        view = self._views[-1]
        finest = view.choice.candidate.resolutions[-1]
        return Extrapolation(self.store.by_level(), view.fit, self.tolerances, finest)

    def restarted(self, levels: int) -> "Adaptive":
        if levels + max(tuning.FIRST_LEVELS, self.candidates.least_levels) > self.max_levels:
            raise MlrrError(f"max_resolution is {self.goal.max_resolution:,}; raise it.")
        self._views.clear()
        self.store.skip(levels)
        self.max_levels -= levels
        self._begin()
        return self

    def plan(self) -> Plan:
        """The design after the pilot alone, with samples for a fresh run."""
        view = self._explore()
        design, deviations, _ = self._lay_out(view)
        counts = self._needed(view, deviations, [0] * len(view.choice.columns), tuning.PLAN_AIM)
        least = [2 if column else 0 for column in view.choice.columns]
        if self.goal.budget is not None:
            spare = self.goal.budget - self._cost(view, least)
            if spare < 0:
                raise self.goal.too_little(view.choice.cost)
            counts = self._within(view, counts, spare)
        return self._as_plan(view, design, list(map(max, counts, least)))

    def estimate(self) -> Result:
        try:
            stops = self._refine()
        except KeyboardInterrupt:
            raise interrupted(self._result([])) from None
        if result := self._result(stops):
            return result
        raise self.goal.too_little(self.store.cost() + self._views[-1].choice.cost)

    def _refine(self) -> list[str]:
        """Sample until the goal is met. Returns the reason if it stops short."""
        view, columns = self._explore(), None
        for _round in range(tuning.MAX_ROUNDS):
            _, deviations, batches = self._lay_out(view)
            extra = self._extra(view, deviations, [batch.count for batch in batches])
            if self.store.cost() + (cost := self._cost(view, extra)) > self.goal.max_cost:
                return [stopped_by_cost(cost)]
            if not any(extra):
                break
            if columns and columns != view.choice.columns:  # its first samples may undo the change
                share = min(tuning.TRIAL * self.store.cost() / cost, 1)
                extra = [math.ceil(share * count) for count in extra]
            columns = view.choice.columns
            self.store.produce(columns, extra)
            view = self._explore(view)
        return []

    def _result(self, stops: list[str]) -> Result | None:
        """From the latest design that has samples in all its columns."""
        for view in reversed(self._views):
            counts = zip(self.store.counts(view.choice.columns), view.choice.columns, strict=True)
            if all(count > 1 for count, column in counts if column):
                break
        else:
            return None
        design, deviations, batches = self._lay_out(view)
        sizes = [batch.count for batch in batches]
        variances = (deviations * self.tolerances[:, np.newaxis]) ** 2 / np.maximum(sizes, 1)
        plan = self._as_plan(view, design, sizes)
        result = summarise(
            self.candidates.problem, plan, batches, self.store.executor.seed, variances
        )
        return attrs.evolve(
            result,
            cost=self.store.cost(),
            alpha=self.candidates.problem.alpha if self.candidates.problem.exact else view.order,
            beta=self.candidates.problem.beta or fitted_beta(view, self.store.root),
            warnings=(*result.warnings, *stops),
        )

    def _begin(self) -> None:
        store, goal = self.store, self.goal
        levels = min(tuning.FIRST_LEVELS if store.root < 4 else 3, self.max_levels)
        counts = pilot_size.first_counts(store, levels)
        least = 2 * self._pilot_cost(counts)
        if goal.limit < least:
            raise self.goal.too_little(least)
        # A faulty estimator shows here, before any sample is paid for.
        self.candidates.table(
            store.hierarchy(levels), (self.candidates.problem.alpha or 1.0,), False
        )
        if not store.levels:
            if store.cost() + least / 2 > goal.limit:  # after a restart
                raise goal.too_little(store.cost() + least)
            store.explore(counts)
        given = goal.tolerances(store.by_level()[0])
        while self._draw_pilot(
            rare_events.search_for_events(store, given)
            or coarse_levels.samples_to_judge(store, given)
        ):
            pass
        if self._climbed():
            return
        first = store.by_level()[0]
        deviations = np.sqrt([moments.variance_of([1]) for moments in first.outputs])
        floor = deviations * math.sqrt(store.unit_cost((1,)))
        if goal.budget is not None:
            # Only a unit of error is needed: about what the budget would give with no bias.
            guess = 3 * floor / math.sqrt(goal.budget)
            self.tolerances = np.where(guess > 0, guess, guess.max() or 1 / goal.budget)
            return
        given = rare_events.attainable(store, given)
        with np.errstate(over="ignore"):
            least = float((floor / given).max() ** 2)
        if store.executor.point_set:  # at best its error falls like N^(-3/2)
            least **= 1 / 3
        if least > goal.max_cost:
            raise too_costly(least, goal.epsilon, goal.max_cost, at_least=True)
        self.tolerances = given.clip(_TIGHTEST)

    def _climbed(self) -> bool:
        """Begin again above any levels that mislead, if there is room and little would be lost."""
        store = self.store
        inherited = store.executor.journal.inherited
        committed = store.cost(Purpose.RUN) or any(r.job.replicates for r in inherited)
        tolerances = self.goal.tolerances(store.by_level()[0])
        levels = 0 if committed else coarse_levels.unstable_levels(store, tolerances)
        top = levels + max(tuning.FIRST_LEVELS, self.candidates.least_levels)
        if not levels:
            return False
        restart = store.cost() + self._pilot_cost(pilot_size.first_counts(store, top))
        store.restart_is_barred = (
            top > self.max_levels or tuning.ROOM_TO_RESTART * restart > self.goal.limit
        )
        if store.restart_is_barred:
            return False
        self.restarted(levels)
        return True

    def _pilot_cost(self, counts: Sequence[int]) -> float:
        store = self.store
        return sum(n * store.unit_cost(store.hierarchy(r)) for r, n in enumerate(counts, start=1))

    def _draw_pilot(self, counts: Sequence[int]) -> bool:
        """Half of a budget is the most that a pilot may take."""
        store, cost = self.store, self._pilot_cost(counts)
        left = min(self.goal.limit / 2 - store.cost(Purpose.PILOT), self.goal.limit - store.cost())
        if not 0 < cost <= left:
            return False
        store.explore(counts)
        return True

    def _explore(self, view: Assessment | None = None) -> Assessment:
        store, goal = self.store, self.goal
        while True:
            view = None if self._climbed() else view
            view = assess(
                store, self.candidates, self.tolerances, self.max_levels, goal.budget, view
            )
            self._views.append(view)
            counts = pilot_size.next_counts(
                store, view, self.max_levels, goal.budget or math.inf, self._likely_cost()
            )
            # A pilot that has grown may have met a value that dwarfs the rest.
            counts = counts or rare_events.search_for_events(
                store, goal.tolerances(store.by_level()[0])
            )
            is_costly = view.choice.cost > goal.max_cost and not store.cost(Purpose.RUN)
            if (is_costly and store.cost() > pilot_limit(store)) or not self._draw_pilot(counts):
                if is_costly:
                    raise too_costly(view.choice.cost, goal.epsilon, goal.max_cost)
                return view

    def _likely_cost(self) -> float:
        """The lesser of the last two predictions: noise in the means makes one leap at times."""
        costs = [view.choice.cost for view in self._views[-2:] if view.choice.goal <= 1]
        return min(self._views[-1].choice.cost, *costs, math.inf)

    def _lay_out(self, view: Assessment) -> tuple[Design, Floats, list[Batch]]:
        """The design, its columns' deviations (one row an output), and their samples so far."""
        candidate, root = view.choice.candidate, self.store.root
        batches = self.store.pooled(view.choice.columns)
        design = self.candidates.design_of(candidate.layout)
        if design is None:
            increments = increments_of(view.covariance, candidate.resolutions, root)
            sizes = np.maximum(view.choice.counts, [batch.count for batch in batches]).tolist()
            matrix = optimal_columns.best_matrix(increments, candidate.layout.weights, sizes)
            design = Design(matrix, candidate.layout.refiners)
        variances = np.array(
            [
                column_variances(
                    np.array(design.matrix),
                    increments_of(n.covariance, candidate.resolutions, root),
                )
                for n in view.noises
            ]
        )
        batches = [
            batch.restricted([held.index(n) for n in column.resolutions])
            for batch, held, column in zip(
                batches, view.choice.columns, columns_of(design, candidate.h_inverse), strict=True
            )
        ]
        for j, column in enumerate(columns_of(design, candidate.h_inverse)):
            for o, moments in enumerate(batches[j].outputs if batches[j].count > 1 else ()):
                own = moments.variance_of(column.tails) / self.tolerances[o] ** 2
                trusted = view.noises[o].is_trusted(moments.count) and own > 0
                variances[o, j] = own if trusted else max(own, variances[o, j])
        count = max(sum(view.choice.counts), sum(batch.count for batch in batches))
        factors = rare_events.variance_factors(self.store, count)
        return design, np.sqrt(variances * factors[:, np.newaxis]), batches

    def _needed(
        self, view: Assessment, deviations: Floats, have: Sequence[int], aim: float
    ) -> list[int]:
        choice = view.choice
        costs = [self.store.unit_cost(column) for column in choice.columns]
        counts = [max(n, self.store.least(c)) for n, c in zip(have, choice.columns, strict=True)]
        for own, squared_bias in zip(deviations.tolist(), choice.squared_bias, strict=True):
            allowed = aim * max(choice.goal - squared_bias, 1e-9 * choice.goal)
            counts = top_up(counts, own, costs, math.sqrt(allowed))
        return counts

    def _extra(self, view: Assessment, deviations: Floats, have: Sequence[int]) -> list[int]:
        """The next samples to draw: none if the goal is met, and at first only a part."""
        budget = self.goal.budget
        if budget is None:
            if self._needed(view, deviations, have, 1.0) == list(have):
                return [0] * len(have)
            needed = self._needed(view, deviations, have, tuning.AIM)
        else:
            needed = [math.ceil(count) for count in view.choice.counts]
        stage = max(
            tuning.FIRST_STAGE,
            tuning.STAGE_GROWTH * self._cost(view, have) / self._cost(view, needed),
        )
        if stage < tuning.LAST_STAGE:
            least = zip(needed, map(self.store.least, view.choice.columns), strict=True)
            needed = [max(math.ceil(stage * n), min(n, few)) for n, few in least]
        extra = [max(n - held, 0) for n, held in zip(needed, have, strict=True)]
        if budget is None:
            return extra
        left = budget - self.store.cost()
        if left < (1 - tuning.AIM) * budget or (not deviations.any() and min(have) > 1):
            return [0] * len(have)
        return self._within(view, extra if any(extra) else needed, left)

    def _within(self, view: Assessment, counts: Sequence[int], funds: float) -> list[int]:
        share = min(1.0, funds / max(self._cost(view, counts), 1e-300))
        return [math.floor(share * count) for count in counts]

    def _cost(self, view: Assessment, counts: Sequence[int]) -> float:
        columns = view.choice.columns
        return sum(n * self.store.unit_cost(c) for n, c in zip(counts, columns, strict=True))

    def _as_plan(self, view: Assessment, design: Design, counts: Sequence[int]) -> Plan:
        bias = (np.sqrt(view.choice.squared_bias) * self.tolerances).tolist()
        reliable, warnings = _warnings(view, self.store, self.goal)
        return Plan(
            design,
            counts,
            self.store.coarsest * view.choice.candidate.h_inverse,
            epsilon=self.goal.epsilon,
            complexity=self.candidates.problem.complexity,
            bias=bias if self.store.by_level()[0].is_vector else bias[0],
            reliable=reliable,
            warnings=tuple(warnings),
        )


def _warnings(view: Assessment, store: SampleStore, goal: Goal) -> tuple[bool, list[str]]:
    problem = store.executor.problem
    found = [
        [*bias_warnings(bias, problem), *variance_warnings(noise, top, problem.beta, store.root)]
        for bias, noise, top in zip(
            view.biases, view.noises, store.by_level()[-1].outputs, strict=True
        )
    ]
    return collected(store, goal, view.choice.goal, found)


def fitted_beta(view: Assessment, root: int) -> float | None:
    fits = [n.decay(root) for n in view.noises]
    return min((rate for rate, error in fits if math.isfinite(error)), default=None)
