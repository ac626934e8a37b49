"""The pilot on random points, with which both adaptive loops begin."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Self

import attrs
import numpy as np

from mlrr_core import _tuning as tuning
from mlrr_core._allocation.candidates import Candidates
from mlrr_core._design.design import Design
from mlrr_core._design.refiners import levels_to
from mlrr_core._inference.coarse_levels import samples_to_judge, unstable_levels
from mlrr_core._inference.rare_events import attainable, search_for_events
from mlrr_core._inference.scanned import Scan
from mlrr_core._ledger.ledger import Ledger
from mlrr_core._ledger.pilot_samples import PilotSamples, powers
from mlrr_core._problem.outputs import Output
from mlrr_core._problem.problem import expansion_of, may_diverge
from mlrr_core._request.goal import Budget, Goal, too_costly
from mlrr_core._request.options import Request
from mlrr_core._results.plan import EACH
from mlrr_core._sampling.batch import Batch
from mlrr_core._sampling.jobs import MANY_OUTPUTS
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._util.arrays import Floats, Resolutions
from mlrr_core._util.errors import MlrrError

_TIGHTEST = 1e-100  # its square stays in range


class FieldError(Exception):
    """Raised once the first samples show so many outputs that they must be estimated by groups."""


@attrs.frozen(eq=False)
class FailedCheck:
    """A check at `resolution` found these gaps, one an output, that coarser ones had missed."""

    resolution: int
    gaps: Floats


@attrs.define
class Pilot:
    """Finds the coarsest sound resolution, the rare events, and the unit of each output's error."""

    store: PilotSamples
    candidates: Candidates
    goal: Goal
    max_levels: int
    tolerances: Floats = attrs.field(init=False)
    failed_check: FailedCheck | None = None
    scan: Scan | None = None  # one that found a fault, and whose means the fit now heeds
    restart_is_barred: bool = False  # whether a limit has kept it from a finer start

    @classmethod
    def start(cls, ledger: Ledger, request: Request, goal: Goal) -> Self:
        problem, root = ledger.problem, request.root or 2
        is_free = request.depth in (None, 1) and not isinstance(request.design, Design)
        is_plain = problem.exact and is_free
        store = PilotSamples(ledger, root, request.h_inverse or ledger.hierarchy.first(root))
        if request.h_inverse not in (None, store.coarsest):
            raise MlrrError(f"The checkpoint starts at {store.coarsest}; leave h_inverse out.")
        finest = max((group.resolutions[-1] for group in store.groups), default=1)
        needed = store.coarsest * max(finest, 1 if is_plain else root**2)
        if needed > goal.max_resolution:
            need = "the problem" if is_plain else "three resolutions to show a bias"
            need += f" from coarsest = {problem.coarsest} up" * (problem.coarsest > 1)
            need = "the samples at hand" if store.groups else need
            raise MlrrError(
                f"max_resolution is {goal.max_resolution}, too low for {need}; raise it to at "
                f"least {needed}."
            )
        request = attrs.evolve(request, depth=1) if is_plain else request
        reach = 2 + math.floor(math.log(goal.max_resolution, root) + 1e-9)
        levels = 1 if is_plain else reach - levels_to(store.coarsest, root)
        pilot = cls(store, Candidates(store, request, root), goal, levels)
        pilot._begin()
        return pilot

    @property
    def spent(self) -> float:
        """Without a scan, whose size may rest on the clock and so must decide nothing."""
        return self.store.ledger.cost(scans=False)

    @property
    def units(self) -> Floats:
        """The least bias that the fit expects of each output: its tolerance, if that is not loose.

        Past the pilot's own error and corrections, a looser one must not make the bias look larger.
        """
        sizes = []
        for levels in zip(*(batch.outputs for batch in self.store.by_level()), strict=True):
            error = math.sqrt(sum(moments.last_variance() / moments.count for moments in levels))
            sizes.append(tuning.LOOSE_ERRORS * error + sum(abs(m.mean[-1]) for m in levels[1:]))
        return np.where(sizes, np.minimum(self.tolerances, sizes), self.tolerances)

    @property
    def given(self) -> Floats:
        """The user's tolerances. A root mean square is shared out by the outputs' variances."""
        levels = self.store.by_level()[: tuning.FIRST_LEVELS]
        tolerances = self.goal.tolerances(levels[0].width)
        if self.goal.norm == EACH:
            return tolerances
        variances = levels[0].moments.variances()[:, 0]
        variances += sum(batch.moments.squares[:, -1] / batch.count for batch in levels[1:])
        shares = variances / variances.mean() if variances.any() else 1.0
        return np.asarray(
            tolerances * np.sqrt((1 - tuning.EVEN_SHARE) * shares + tuning.EVEN_SHARE)
        )

    @property
    def root(self) -> int:
        """The ratio of a loop's levels: that of the pilot's own, or a power of it."""
        return self.candidates.root

    @property
    def reach(self) -> int:
        """How many of a loop's levels the limit on the resolution allows."""
        return (self.max_levels - 1) // (levels_to(self.root, self.store.root) - 1) + 1

    def chain(self, levels: int) -> Resolutions:
        """The resolutions of so many of a loop's levels."""
        return powers(self.root, levels)

    def space_levels(self, root: int) -> None:
        """Give a loop's levels this ratio. It is for a request that has left the root open."""
        if root != self.root:
            request = attrs.evolve(
                self.candidates.request, root=None if root == self.store.root else root
            )
            self.candidates = Candidates(self.store, request, root)

    def can_predict_cost(self) -> bool:
        """Whether enough has been spent to refuse a run for its predicted cost."""
        return self.spent > min(tuning.PILOT_LIMIT * self.store.coarsest, tuning.SEARCH_STEPS)

    def is_too_noisy(self, variances: Floats, costs: Floats) -> bool:
        """Whether the corrections at hand must be measured better before a finer one is trusted.

        Noise in their means looks like a bias that only a deep design removes. Where a variance
        diverges, such a design costs far more than it does to be rid of the noise.

        Args:
            variances: Of the corrections' means, in tolerances; a row a level, a column an output.
            costs: What each level has taken so far.
        """
        problem = self.store.problem
        diverging = [o for o in range(len(problem.outputs)) if may_diverge(problem, o)]
        worst = variances[:, diverging].max(axis=1, initial=0)
        if isinstance(self.goal, Budget) or self.spent + worst @ costs > self.goal.limit:
            return False
        return bool(worst.max(initial=0) > tuning.NOISY_MEAN)

    def draw(self, counts: Sequence[int]) -> bool:
        """Add samples, if the pilot stays within half of the limit. Return whether it did."""
        limit = self.goal.limit
        left = min(limit / 2 - self.store.cost_of(Purpose.PILOT), limit - self.spent)
        if not 0 < self._cost(counts) <= left:
            return False
        self.store.draw_pilot(counts)
        return True

    def restart(self, levels: int) -> None:
        """Begin again, this many levels finer; or with 0, go on with the samples at hand."""
        if not levels:
            return self._begin()
        if self.is_pinned:
            raise MlrrError(f"h_inverse is {self.store.coarsest:,}; raise it, or leave it out.")
        if self._top(levels) > self.max_levels:
            raise MlrrError(f"max_resolution is {self.goal.max_resolution:,}; raise it.")
        self.space_levels(self.store.root)
        self.store.skip(levels)
        self.max_levels -= levels
        return self._begin()

    def restart_if_coarse_levels_unstable(self) -> bool:
        """Restart above such levels if there is room and little is lost. Return whether it did."""
        store, inherited = self.store, self.store.ledger.journal.inherited
        is_committed = store.cost_of(Purpose.RUN) or any(r.job.replicates for r in inherited)
        if is_committed or not (levels := unstable_levels(store, self.given)):
            return False
        top = self._top(levels)
        room = tuning.ROOM_TO_RESTART * (self.spent + self._cost(self._first_counts(top)))
        self.restart_is_barred = self.is_pinned or top > self.max_levels or room > self.goal.limit
        if not self.restart_is_barred:
            self.restart(levels)
        return not self.restart_is_barred

    @property
    def is_pinned(self) -> bool:
        return self.candidates.request.h_inverse is not None

    def _begin(self) -> None:
        store, goal = self.store, self.goal
        levels = min(tuning.FIRST_LEVELS if store.root < 4 else 3, self.max_levels)
        counts = self._first_counts(levels)
        if goal.limit < (least := 2 * self._cost(counts)):
            raise goal.too_little(least)
        # A faulty estimator shows here, before any sample is paid for.
        self.candidates.table(store.chain(levels), (expansion_of(store.problem) or 1.0,), False)
        if not store.levels:
            if self.spent + least / 2 > goal.limit:  # after a restart
                raise goal.too_little(self.spent + least)
            store.draw_pilot(counts)
        if self.is_too_wide(store.by_level()[0]):
            raise FieldError
        while self.draw(
            search_for_events(store, self.given) or samples_to_judge(store, self.given)
        ):
            self._draw_alone()
        if not self.restart_if_coarse_levels_unstable():
            self.tolerances = self._units_of_error()

    def is_too_wide(self, first: Batch) -> bool:
        """Whether the outputs are a field, and nothing asked for needs them fitted apart."""
        problem, request = self.store.problem, self.candidates.request
        has_rates = any(output != Output(output.name) for output in problem.outputs)
        is_plain = not (has_rates or problem.far_tail or self.store.ledger.sampler.chained)
        is_begun = self.store.cost_of(Purpose.RUN)  # by a checkpoint from before there were groups
        return first.width > MANY_OUTPUTS and is_plain and request.suits_groups and not is_begun

    def _draw_alone(self) -> None:
        """Sample a chained Y in a column of its own, where it shows how rare its events are."""
        store, first = self.store, self.store.by_level()[: tuning.FIRST_LEVELS]
        if store.ledger.sampler.chained:
            column, missing = store.chain(len(first))[-1:], first[-1].count - store.alone.count
            if 0 < missing * store.price(column) <= self.goal.limit / 2 - self.spent:
                store.alone = store.alone.merge(store.draw_check(column, missing, 0))

    def _units_of_error(self) -> Floats:
        store, goal = self.store, self.goal
        deviations = np.sqrt([moments.variance_of([1]) for moments in store.by_level()[0].outputs])
        floor = deviations * math.sqrt(store.price((1,)))
        if isinstance(goal, Budget):  # about what it would give with no bias
            guess = 3 * floor / math.sqrt(goal.budget)
            return np.where(guess > 0, guess, guess.max() or 1 / goal.budget)
        tolerances = attainable(store, self.given)
        with np.errstate(over="ignore"):
            least = float((floor / tolerances).max() ** 2)
        if store.ledger.point_set:  # at best its error falls like N^(-3/2)
            least **= 1 / 3
        if least > goal.max_cost:
            raise too_costly(least, goal.epsilon, goal.max_cost, at_least=True)
        return tolerances.clip(_TIGHTEST)

    def _top(self, skipped: int) -> int:
        return skipped + max(tuning.FIRST_LEVELS, self.candidates.least_levels)

    def _first_counts(self, levels: int) -> list[int]:
        store = self.store
        totals = [store.min_samples(store.chain(n + 1)) for n in range(levels)]
        return counts_by_last_level(np.array(totals))

    def _cost(self, counts: Sequence[int]) -> float:
        store = self.store
        return sum(n * store.price(store.chain(j + 1)) for j, n in enumerate(counts))


def counts_by_last_level(totals: Floats) -> list[int]:
    """The pilot samples that end at each level, if at least `totals` are to reach each."""
    missing = np.maximum.accumulate(totals[::-1])[::-1]
    return [int(more - later) for more, later in pairwise([*missing, 0])]
