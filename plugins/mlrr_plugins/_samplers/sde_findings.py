"""What is known of an SDE's problem beside how it is drawn, which no earlier revision needs."""

import attrs
import numpy as np

from mlrr_core import Problem
from mlrr_plugins._parts.arguments import overrides
from mlrr_plugins._parts.bounded_scheme import Bounded
from mlrr_plugins._parts.dynamics import Model, Scheme, has_transition
from mlrr_plugins._parts.probing.coefficients import relative_noises
from mlrr_plugins._parts.probing.stability import can_explode
from mlrr_plugins._parts.probing.state_features import state_features
from mlrr_plugins._samplers.consistency import scheme_faults
from mlrr_plugins._samplers.declarations import coarsest_meeting
from mlrr_plugins._samplers.far_tail import FarTail
from mlrr_plugins._samplers.sde_parts import Parts
from mlrr_plugins._samplers.sde_problem import program_of

_WIDE = 1.0  # a deviation, beside the start; below it even exp(x) has no mass past 5 deviations


def with_findings(problem: Problem, parts: Parts) -> Problem:
    model = parts.continuous
    notes, warnings = model.discount_remarks() if parts.payoff.discounted else ((), ())
    problem = attrs.evolve(problem, notes=notes, warnings=(*problem.warnings, *warnings))
    # A model that knows its own law, or its own first step, is taken at its word.
    if not (has_transition(model) or overrides(model, Model, "coarsest_resolution")):
        problem = _with_state_features(problem, parts)
    problem = _with_scheme_findings(problem, parts)
    if problem.variance != 0 and _is_wide(parts):
        return attrs.evolve(problem, far_tail=FarTail(program_of(parts), problem.coarsest))
    return problem


def _with_scheme_findings(problem: Problem, parts: Parts) -> Problem:
    """Its terms hold while the model and the payoff leave its order. Its faults hold always."""
    scheme, model = parts.scheme, parts.continuous
    if overrides(scheme, Scheme, "bias_terms") and problem.alpha == scheme.rates(model)[0]:
        problem = attrs.evolve(problem, bias_terms=scheme.bias_terms(model))
    is_rough = problem.alpha == 1 and parts.payoff.smoothness == "rough"
    if isinstance(scheme, Bounded) and scheme.has_logarithm and is_rough:
        problem = attrs.evolve(problem, bias_terms=("h*log(h)", "h"))
    return _with_faults(problem, scheme_faults(program_of(parts).parts))


def _with_faults(problem: Problem, faults: tuple[str, ...]) -> Problem:
    earlier = problem.earlier and _with_faults(problem.earlier, faults)
    return attrs.evolve(problem, faults=faults, earlier=earlier) if faults else problem


def _with_state_features(problem: Problem, parts: Parts) -> Problem:
    if problem.exact:
        return problem
    features = state_features(parts.continuous, parts.nodes)
    need = features.rate * problem.h_max, "A narrow feature of the coefficients"
    coarsest, too_fine = coarsest_meeting([need])
    return attrs.evolve(
        problem,
        alpha=None if features.has_jump else problem.alpha,
        beta=None if features.has_jump else problem.beta,
        coarsest=max(problem.coarsest, coarsest),
        warnings=(*problem.warnings, *too_fine),
    )


def _is_wide(parts: Parts) -> bool:
    """Whether the law may have a long tail, which is the model's own and not an explosion."""
    model, maturity = parts.continuous, parts.maturity
    count = model.assets if isinstance(model.assets, int) else 1
    noises = [relative_noises(model, t, count) for t in (0.0, maturity / 2)]
    is_wide = np.max(noises, initial=0) >= _WIDE / np.sqrt(maturity)
    return bool(is_wide and (parts.scheme.exact or not can_explode(model, parts.nodes)))
