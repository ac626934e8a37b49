"""Saved plans and checkpoints, matched with the problem as it was drawn when they were made."""

import attrs

from mlrr_core._ledger.checkpoint import read_checkpoint
from mlrr_core._problem.problem import Problem, description_of
from mlrr_core._results.plan import Plan, drop_bias_if_too_coarse, labels_in, without_bias
from mlrr_core._util.errors import MlrrError
from mlrr_core._util.saved_files import FileName


def for_checkpoint(problem: Problem, checkpoint: FileName | None) -> Problem:
    """The problem with the draws of the checkpoint's samples, or else with a warning."""
    if not problem.revision or (saved := read_checkpoint(checkpoint)) is None:
        return problem
    warning = (
        "The checkpoint's samples were drawn in a way that the sampler has since corrected, so "
        "they are not used, and the run samples afresh."
    )
    warnings = *problem.warnings, warning
    return _drawn_as(problem, saved.revision) or attrs.evolve(problem, warnings=warnings)


def for_plan(problem: Problem, plan: Plan) -> tuple[Problem, Plan]:
    """The problem with the plan's draws, and the plan without any claim that no longer holds."""
    if (
        problem.resolutions
        and plan.resolutions
        and labels_in(plan) != labels_in(attrs.evolve(plan, resolutions=problem.resolutions))
    ):
        raise MlrrError(
            f"The plan was made for the resolutions {list(plan.resolutions)}, and the problem has "
            f"{list(problem.resolutions)}; make a new plan."
        )
    tables = plan.problem or {"python": None}, description_of(problem)
    if tables[0] != tables[1] and not any("python" in table for table in tables):
        warning = "The plan was made for another problem, so its estimate of the bias is not used."
        return problem, plan if plan.bias is None else without_bias(plan, warning, plan.reliable)
    drawn = problem if plan.revision is None else _drawn_as(problem, plan.revision)
    if drawn is None:
        warning = (
            "The plan was made for a way of drawing that the sampler has since corrected. It runs "
            "on the new way, so its sample sizes and its bias may not hold; make a new plan."
        )
        return problem, without_bias(plan, warning, plan.reliable and plan.bias is None)
    if plan.revision is not None:  # a checkpoint must not take it further back
        drawn = attrs.evolve(drawn, earlier=None)
    return drawn, drop_bias_if_too_coarse(problem, plan)


def _drawn_as(problem: Problem, revision: int) -> Problem | None:
    """The problem with the draws of one of its revisions, or None if it no longer offers them."""
    found: Problem | None = problem
    while found is not None and found.revision != revision:
        found = found.earlier
    if found is None or found is problem:
        return found
    keys = ["sample", "complexity", "h_max", "revision", "earlier", "beta", "outputs"]
    if (found.exact, found.alpha) != (problem.exact, problem.alpha):  # it has another bias
        keys += "exact", "alpha", "bias_terms", "coarsest"
    elif found.coarsest > problem.coarsest:
        keys += ("coarsest",)
    origin = problem._origin if "python" not in description_of(problem) else None
    origin = origin and origin._replace(sample=found.sample)
    return attrs.evolve(problem, _origin=origin, **{key: getattr(found, key) for key in keys})
