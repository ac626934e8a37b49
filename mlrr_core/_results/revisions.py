"""Saved plans and checkpoints, matched with the problem as it was drawn when they were made."""

import attrs

from mlrr_core._problem.problem import Problem, description_of, drawn_as
from mlrr_core._results.plan import Plan
from mlrr_core._sampling.checkpoint import as_path, read_checkpoint


def for_checkpoint(problem: Problem, checkpoint: object) -> Problem:
    """The problem with the draws of the checkpoint's samples, or else with a warning."""
    may_differ = checkpoint is not None and problem.revision > 0
    saved = read_checkpoint(as_path(checkpoint)) if may_differ else None
    if saved is None:
        return problem
    warning = (
        "The checkpoint's samples were drawn in a way that the sampler has since corrected, so "
        "they are not used, and the run samples afresh."
    )
    warnings = *problem.warnings, warning
    return drawn_as(problem, saved.revision) or attrs.evolve(problem, warnings=warnings)


def _without_bias(plan: Plan, warning: str, reliable: bool) -> Plan:
    warnings = *plan.warnings, warning
    return attrs.evolve(
        plan, bias=None, checked_resolution=None, reliable=reliable, warnings=warnings
    )


def for_plan(problem: Problem, plan: Plan) -> tuple[Problem, Plan]:
    """The problem with the plan's draws, and the plan without any claim that no longer holds."""
    tables = plan.problem or {"python": None}, description_of(problem)
    if tables[0] != tables[1] and not any("python" in table for table in tables):
        warning = "The plan was made for another problem, so its estimate of the bias is not used."
        return problem, plan if plan.bias is None else _without_bias(plan, warning, plan.reliable)
    drawn = problem if plan.revision is None else drawn_as(problem, plan.revision)
    if drawn is None:
        warning = (
            "The plan was made for a way of drawing that the sampler has since corrected. It runs "
            "on the new way, so its sample sizes and its bias may not hold; make a new plan."
        )
        return problem, _without_bias(plan, warning, plan.reliable and plan.bias is None)
    if plan.revision is not None:  # a checkpoint must not take it further back
        drawn = attrs.evolve(drawn, earlier=None)
    return drawn, drop_bias_if_too_coarse(problem, plan)


def drop_bias_if_too_coarse(problem: Problem, plan: Plan) -> Plan:
    finest = plan.h_inverse * plan.refiners[-1]
    if plan.bias is None or plan.prepared_by is not None or finest >= problem.coarsest:
        return plan
    warning = (
        f"The plan ends at resolution {finest:,}, and the problem's bias can be estimated only "
        f"from coarsest = {problem.coarsest:,} on; make a new plan."
    )
    return _without_bias(plan, warning, False)
