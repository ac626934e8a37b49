"""A run by groups, as a planner sees it."""

import math
import zlib
from collections.abc import Iterable

import attrs
import numpy as np

from mlrr_core import _tuning as tuning
from mlrr_core._allocation.nested_counts import Terms, by_last_model
from mlrr_core._design.design import Design
from mlrr_core._design.refiners import as_refiners
from mlrr_core._exploration.exploration import Exploration
from mlrr_core._exploration.pilot import FieldError
from mlrr_core._groups import wishes
from mlrr_core._groups.choose import aim_of
from mlrr_core._groups.columns import nested_design
from mlrr_core._groups.given_columns import GivenColumns
from mlrr_core._groups.review import CAREFUL, Counts, Review
from mlrr_core._groups.setting import Held
from mlrr_core._ledger.ledger import Ledger
from mlrr_core._request.goal import Budget, Goal, too_costly
from mlrr_core._request.options import Request
from mlrr_core._results.outcomes import Outcome, per_output
from mlrr_core._results.plan import PerOutput, Plan
from mlrr_core._results.result import Result, interrupted
from mlrr_core._sampling.batch import Batch
from mlrr_core._sampling.jobs import Job, field_width
from mlrr_core._sampling.points import REPLICATES
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._util.arrays import Floats, Resolutions
from mlrr_core._util.errors import MlrrError

_FEWEST_POINTS = 4 * REPLICATES  # fewer act as random ones, and show their variance less well
_WORTH_DOUBLING = 0.4  # of the best column's variance for its cost


def explore(ledger: Ledger, request: Request, goal: Goal) -> Exploration:
    """Return the exploration that suits the problem."""
    if not ledger.problem.resolutions:
        try:
            return Exploration(ledger, request, goal)
        except FieldError:
            pass
    return GroupExploration(ledger, request, goal)


class GroupExploration(Exploration):
    """It tests the bias as it samples, so a check has nothing more to draw."""

    _review: Review

    def __init__(self, ledger: Ledger, request: Request, goal: Goal) -> None:
        self._ledger, self._request, self._goal = ledger, request, goal
        self._own, self._refuted = None, None
        self._stops: tuple[str, ...] = ()
        self._rounds = 0
        if not request.suits_groups and ledger.point_set and not ledger.may_choose_points:
            raise MlrrError("On a list, a design of your own runs on random points; leave one out.")
        self._update()

    @property
    def resolutions(self) -> tuple[int, ...]:
        return tuple(sorted(self._explored_review().held.seen))

    def covariance(self, resolutions: Iterable[int]) -> tuple[Floats, ...]:
        held = self._explored_review().held
        keys = as_refiners(self._ledger.hierarchy.keys(tuple(resolutions)))
        if not held.is_measured(keys):
            raise MlrrError(f"No samples have {keys}; choose among {sorted(held.seen)}.")
        pool = held.evidence.pool(keys)
        return tuple(pool.comoment / pool.freedom)

    def bias(self, design: Design, h_inverse: int = 1) -> PerOutput:
        held, bias = self._explored_review().held, self._review.choice.bias
        sizes = np.sqrt(aim_of(held, bias, design, h_inverse).squared_bias) * held.tolerances
        return per_output(sizes, held.largest.is_vector)  # type: ignore[no-any-return]

    def plan(self) -> Plan:
        review, funds = self._explored_review(), self._goal.budget
        if not self._request.suits_groups:
            given = GivenColumns(review)
            design, counts = (
                given.design,
                given.counts(tuning.PLAN_AIM, [0] * len(given.batches), funds),
            )
        else:  # the coefficients stay as they are, and so does the allowance for their errors
            terms, sizes = review.choice.terms, [own.size for own in review.choice.residuals]
            fixed = Terms(terms.of_means(sizes) * sizes, 0 * terms.allowances)
            least = [2 * tuning.FEWEST_SOLVES] * len(sizes)
            spare = funds - (least[0] + len(sizes)) * review.held.price(review.choice.chain)
            totals = review.counts(fixed, least, tuning.PLAN_AIM, spare)
            ends = [max(math.floor(n + 1e-9), 2) if n >= 1 else 0 for n in by_last_model(totals)]
            design, counts = nested_design(review.choice, ends)
        self._own = plan = review.as_plan(Plan(design, counts))
        return plan

    def advance(self) -> bool:
        try:
            return self._draw(self._next_jobs())
        except KeyboardInterrupt:
            if (held := self._held()).order == self._review.held.order:
                self._review = Review(held)
            raise interrupted(self._result()) from None

    def result(self) -> Result:
        while not (result := self._result()):
            if not self.advance() and not self._result():
                raise self._goal.too_little(self._review.cost)
        self._own = result
        return result

    def _checked(self, outcome: Outcome) -> Outcome:
        return outcome if outcome is self._own else self._held_to_fit(outcome)

    def _findings(self) -> tuple[bool, list[str]]:
        return self._explored_review().findings()

    def _update(self) -> None:
        """Review the samples. The pilot comes first, and again if it had an unstable resolution."""
        while counts := wishes.missing(held := self._held(), wishes.for_pilot(held)):
            least = held.spent + sum(count * held.price(keys) for keys, count in counts.items())
            if least > self._goal.limit:
                raise self._goal.too_little(2 * least)
            self._ledger.draw(self._jobs(held, counts))
        self._review = Review(held)

    def _held(self) -> Held:
        return Held.of(self._ledger, self._request, self._goal)

    def _result(self) -> Result | None:
        review = self._review
        columns = review.columns if self._request.suits_groups else GivenColumns(review).columns()
        result = columns and review.result(columns)
        return attrs.evolve(result, warnings=(*result.warnings, *self._stops)) if result else None

    def _explored_review(self) -> Review:
        """Draw all that a run would but the samples that only lower its variance."""
        while self._draw(self._jobs(self._review.held, self._review.looks())):
            pass
        return self._review

    def _next_jobs(self) -> list[Job]:
        review, held = self._review, self._review.held
        if not self._request.suits_groups:
            looking = self._jobs(held, review.looks())
            width = field_width(held.largest.width)
            own = [] if looking else GivenColumns(review).jobs(CAREFUL.aim)
            return looking or [attrs.evolve(job, width=width) for job in own]
        if self._ledger.point_set and not review.is_met:
            return self._jobs(held, review.looks(held.spent)) or self._doublings(review)
        return self._jobs(held, review.next(CAREFUL))

    def _doublings(self, review: Review) -> list[Job]:
        """On a point set no rate is known, so the columns that repay it best are doubled."""
        held, chain, columns = review.held, review.choice.chain, review.columns
        variances = columns.pooled.variances / held.tolerances[:, np.newaxis] ** 2
        worst = variances[variances.sum(axis=1).argmax()]
        lengths, sizes = range(1, len(chain) + 1), held.sizes(chain)
        shares = review.choice.terms.of_means(sizes).max(axis=0)
        for length, is_own, variance in zip(columns.lengths, columns.on_points, worst, strict=True):
            shares[length - 1] = variance if is_own else shares[length - 1]
        merits = shares / sizes / [held.price(chain[:length]) for length in lengths]
        jobs = []
        for j in np.flatnonzero(merits >= _WORTH_DOUBLING * merits.max()):
            keys, total = tuple(sorted(chain[: j + 1])), 1 << int(sizes[j]).bit_length()
            have = held.on_points.get(keys, Batch()).count
            if total < _FEWEST_POINTS:
                jobs += self._jobs(held, {keys: sizes[j]})
            else:
                jobs.append(_job(held, keys, have or total, have, REPLICATES))
        return jobs

    def _jobs(self, held: Held, counts: Counts) -> list[Job]:
        return [_job(held, k, n, held.groups.get(k, Batch()).count) for k, n in counts.items()]

    def _draw(self, jobs: list[Job]) -> bool:
        """Draw what the limit allows of the jobs. Return whether there was anything."""
        held, goal = self._review.held, self._goal
        cost, left = sum(j.count * held.price(j.resolutions) for j in jobs), goal.limit - held.spent
        if isinstance(goal, Budget):
            counts = [math.floor(job.count * min(left / cost, 1)) for job in jobs]
            pairs = zip(jobs, counts, strict=True)
            jobs = [
                attrs.evolve(j, count=n)
                for j, n in pairs
                if n == j.count or (n > 1 and not j.replicates)
            ]
        elif self._is_hopeless(cost > left):
            raise too_costly(max(self._review.cost, held.spent + cost), goal.epsilon, goal.max_cost)
        elif cost > left:
            self._stops, jobs = goal.stop_warnings(cost), []
        self._rounds += 1
        if not jobs or self._rounds > tuning.MAX_ROUNDS:
            return False
        self._ledger.draw(jobs)
        self._update()
        return True

    def _is_hopeless(self, is_stopped: bool) -> bool:
        """Whether to refuse the run, which is so only while little of the limit has been spent."""
        review, limit = self._review, self._goal.max_cost
        if review.held.spent > tuning.EARLY_STAGE * limit or self._ledger.point_set:
            return False
        return review.cost > limit and (is_stopped or not review.is_early)


def _job(held: Held, keys: Resolutions, count: int, have: int, replicates: int = 0) -> Job:
    """Its random numbers depend on its keys and their samples so far, and not on the goal."""
    level = 2 * zlib.crc32(repr(keys).encode()) + bool(replicates)
    width = field_width(held.largest.width) if held.merged else 0
    return Job(keys, count, Purpose.GROUP, level, have, have * bool(replicates), replicates, width)
