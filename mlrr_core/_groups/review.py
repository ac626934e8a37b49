"""One look at the samples held: the estimate that they give, and which to draw next."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from mlrr_core import _tuning as tuning
from mlrr_core._allocation.nested_counts import Terms, cost_of, counts_for, counts_within
from mlrr_core._exploration.warnings import alpha_warnings, too_few_events
from mlrr_core._groups import wishes
from mlrr_core._groups.choose import Choice, choose, judged
from mlrr_core._groups.columns import Columns, nested_columns
from mlrr_core._groups.setting import Held
from mlrr_core._groups.wishes import Wishes
from mlrr_core._problem.problem import about_outputs, for_output
from mlrr_core._request.goal import Budget
from mlrr_core._results.outcomes import per_output
from mlrr_core._results.plan import Plan
from mlrr_core._results.result import Result
from mlrr_core._results.summary import summarise
from mlrr_core._util.arrays import Resolutions

Counts = dict[Resolutions, int]


class Pace(NamedTuple):
    """How a run draws near its end.

    Args:
        stages: Pairs of shares of the predicted cost: below the first, a round goes to the second.
        aim: The share of the variance allowed that a later round aims at.
        growth: Of the samples whose allowance for being few seems to need many more.
    """

    stages: tuple[tuple[float, float], ...]
    aim: float
    growth: int


CAREFUL = Pace(((0.2, 0.45), (0.6, 0.8)), 0.96, 2)  # where a round costs only its samples
BOLD = Pace(((0.15, 0.6),), 0.9, 4)  # where each round is a wait, so another should be rare


@attrs.frozen(eq=False, slots=False)
class Review:
    """Of samples that include the pilot's."""

    held: Held

    @cached_property
    def choice(self) -> Choice:
        return choose(self.held)

    @cached_property
    def columns(self) -> Columns:
        return nested_columns(self.choice)

    @cached_property
    def is_met(self) -> bool:
        """Whether the variance is within what the bias leaves."""
        held = self.held
        if isinstance(held.goal, Budget):
            is_spent = held.goal.budget - held.spent < (1 - tuning.VARIANCE_AIM) * held.goal.budget
            return is_spent or not self.columns.pooled.variances.any()
        variances = judged(held, self.columns.pooled.variances.sum(axis=1) / held.tolerances**2)
        return bool((variances <= self.choice.rooms).all())

    @cached_property
    def cost(self) -> float:
        """That predicted for the whole run."""
        further = wishes.missing(self.held, self.needed(1.0)) if not self.is_met else {}
        return self.held.spent + self.cost_of(further)

    @cached_property
    def is_early(self) -> bool:
        """Whether the prediction rests on too few of the costliest samples to be trusted."""
        held, chain = self.held, self.choice.chain
        if held.spent > tuning.EARLY_STAGE * self.cost:
            return False
        shares = wishes.for_share(self.choice, self.cost).items()
        wanted = max([self.needed(1.0)[chain], *(n for own, n in shares if set(chain) <= set(own))])
        return held.size(chain) < tuning.LOOK_SLACK * min(tuning.KNOWN_SAMPLES, wanted)

    def next(self, pace: Pace) -> Counts:
        """The samples to draw, by their keys. There are none once the run is done."""
        held, choice = self.held, self.choice
        if choice.target_mse > 1 and (first := wishes.missing(held, wishes.for_bias(choice))):
            return first
        if self.is_met:
            return self.looks()
        firm = *self._firm, wishes.for_cheaper(held, self.cost)
        whole = self.needed(1.0), (share := wishes.for_share(choice, self.cost))
        if self.is_early and (counts := wishes.missing(held, *firm, self._early(*whole))):
            return counts
        for stage in (stage for below, stage in pace.stages if held.spent < below * self.cost):
            return wishes.missing(held, *firm, *(_times(stage, own) for own in whole))
        coming = wishes.missing(held, *firm, share)
        return wishes.missing(held, *firm, share, self.needed(pace.aim, coming, pace.growth))

    def looks(self, cost: float | None = None) -> Counts:
        """Those that serve to learn the models and the bias, for a run of this cost."""
        held, cost = self.held, cost or self.cost
        share, cheaper = wishes.for_share(self.choice, cost), wishes.for_cheaper(held, cost)
        wanted = self._early(share) if self.is_early else share, cheaper
        is_short = wishes.missing(
            held, *self._firm, *(_times(tuning.LOOK_SLACK, x) for x in wanted)
        )
        return wishes.missing(held, *self._firm, *wanted) if is_short else {}

    @cached_property
    def _firm(self) -> tuple[Wishes, Wishes]:
        """Those without which no error bar holds."""
        return wishes.for_events(self.choice), wishes.for_bias(self.choice)

    def needed(self, aim: float, coming: Counts | None = None, growth: int = 2) -> Wishes:
        """The samples of each start of the chain that give this share of the variance allowed."""
        held, chain, coming = self.held, self.choice.chain, coming or {}
        starts = [chain[: j + 1] for j in range(len(chain))]
        have = [
            held.size(own) + sum(n for keys, n in coming.items() if set(own) <= set(keys))
            for own in starts
        ]
        funds = held.goal.budget - held.spent - self.cost_of(coming)
        counts = self.counts(self.choice.terms, have, aim, funds)
        for j, own in enumerate(self.choice.residuals):
            jump = self.choice.blend @ held.evidence.laters[chain[j]].jump
            if own.size * (self.choice.blend @ own.seen) < tuning.EVENTS * jump:  # too few to tell
                counts[j] = min(counts[j], max(tuning.SURE_GROWTH * have[j], math.sqrt(jump)))
            # So large an allowance goes with a few more samples.
            if self.choice.blend @ (own.cautious - own.floor - tuning.EXPECTED_RISE * own.seen) > 0:
                likely = self.counts(self.choice.likely_terms, have, aim, funds)[j]
                counts[j] = min(counts[j], max(likely, growth * have[j]))
        return dict(zip(starts, counts, strict=True))

    def counts(self, terms: Terms, have: list[int], aim: float, funds: float) -> list[float]:
        """The same, from any samples at hand; or under a budget, those that `funds` add to them."""
        held, costs = self.held, self.held.added_costs(self.choice.chain)
        if isinstance(held.goal, Budget):
            blend = terms.blended(self.choice.blend * held.tolerances**2)
            return counts_within(blend, costs, have, funds + cost_of(have, costs))
        terms = Terms(judged(held, terms.variances), judged(held, terms.allowances))
        return counts_for(terms, costs, have, aim * self.choice.rooms)

    def _early(self, *wanted: Wishes) -> Wishes:
        """Learn the costly models before much is spent on their word."""
        held, found = self.held, dict[Resolutions, float]()
        top = tuning.SURE_GROWTH * held.size(self.choice.chain)
        funds = top * held.price(self.choice.chain)
        for chain, count in (pair for own in wanted for pair in own.items()):
            share = 1.0 if count <= top else max(tuning.EARLY_STAGE, top / count)
            most = max(funds / held.price(chain), tuning.FEWEST_SOLVES)
            found[chain] = max(found.get(chain, 0), min(share * count, most))
        return found

    def cost_of(self, counts: Counts) -> float:
        return sum((count * self.held.price(keys) for keys, count in counts.items()), 0.0)

    def result(self, columns: Columns | None = None) -> Result:
        design, batches, pooled, *_ = columns or self.columns
        plan = self.as_plan(Plan(design, [batch.count for batch in batches]))
        result, bias = summarise(self.held.ledger, plan, batches, pooled), self.choice.bias
        return attrs.evolve(result, alpha=bias.order) if bias else result

    def as_plan(self, plan: Plan) -> Plan:
        """The plan with the goal, the bias and the findings."""
        held, choice = self.held, self.choice
        bias = np.sqrt(choice.aim.squared_bias) * held.tolerances
        reliable, warnings = self.findings()
        is_tested = choice.bias and held.seen[-1] > plan.refiners[-1]
        return attrs.evolve(
            plan,
            epsilon=held.goal.epsilon,
            norm=held.goal.norm,
            complexity=held.ledger.complexity,
            bias=per_output(bias, held.largest.is_vector),
            reliable=reliable,
            warnings=tuple(warnings),
            checked_resolution=held.ledger.hierarchy.labels(held.seen)[-1] if is_tested else None,
        )

    def findings(self) -> tuple[bool, list[str]]:
        """Whether the error bar can be relied on, and the warnings."""
        held, choice = self.held, self.choice
        first, wanted = wishes.events_wanted(choice)
        count, models = held.size(first), choice.bias.models if choice.bias else {}
        lacking = wishes.unmet_outputs(held) | (wanted > 2 * count)
        found = [(int(output), too_few_events(count)) for output in np.flatnonzero(lacking)]
        for output, model in models.items():
            found += [(output, x) for x in alpha_warnings(model, for_output(held.problem, output))]
        faults = [*self._faults()]
        warnings = about_outputs(held.problem, held.largest.width * held.largest.is_vector, found)
        return not (faults or lacking.any()), [*warnings, *faults]

    def _faults(self) -> Iterator[str]:
        held, choice, bias = self.held, self.choice, self.choice.bias
        finest = held.ledger.hierarchy.labels(held.seen[-1:])[0]
        if bias is None and not held.target:
            yield (
                f"The one resolution {finest:g} cannot show its own bias. Add another, about twice "
                'as fine; or give target="finest" for the mean at this one.'
            )
        elif bias and choice.target_mse > 1 and held.goal.epsilon is not None:
            squares = judged(held, choice.aim.squared_bias * held.tolerances**2)
            remedy = "Add a mesh about twice as fine to see how it falls, and declare alpha."
            if key := bias.mesh_needed():
                remedy = f"A mesh of about {_rounded_up(finest * key / held.seen[-1]):g} should do."
            yield (
                f"The resolutions up to {finest:g} cannot show that the bias is small enough: it "
                f"may be {math.sqrt(squares.max()):.2g}. {remedy}"
            )


def _times(factor: float, wanted: Wishes) -> Wishes:
    """A part of each; but a new mesh gets enough to show its variance."""
    few = tuning.FEWEST_SOLVES
    return {chain: max(factor * n, few * (n >= few)) for chain, n in wanted.items()}


def _rounded_up(size: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(size)) - 1)
    return math.ceil(size / unit - 1e-9) * unit
