"""What a ledger adds to a plan: how far its samples looked, and what they were found to cost."""

import attrs

from mlrr_core._ledger.ledger import Ledger
from mlrr_core._problem.problem import is_measured
from mlrr_core._problem.resolutions import are_names, keys_for
from mlrr_core._results.plan import Plan
from mlrr_core._sampling.tails import rarest_met


def with_reach(plan: Plan, ledger: Ledger) -> Plan:
    problem, journal = ledger.problem, ledger.journal
    is_named = are_names(problem.resolutions)  # another model may lack the target's rare events
    finest, count = journal.extent(plan.h_inverse * plan.refiners[-1 if is_named else 0])
    seen = ledger.hierarchy.labels((finest,))[0] if finest and not is_named else 0
    rarest = min(rarest_met(count), plan.rarest_met or 1.0)
    listed, costs = problem.resolutions or (), None
    if is_measured(problem):
        listed = listed or tuple(journal.prices)
        costs = [float(f"{ledger.price((key,)):.2g}") for key in keys_for(listed)] or None
    return attrs.evolve(
        plan,
        finest_seen=max(seen, plan.finest_seen or 0) or None,
        rarest_met=rarest if rarest < 1 else None,
        resolutions=listed,
        costs=costs,
    )
