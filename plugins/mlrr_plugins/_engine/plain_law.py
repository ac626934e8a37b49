"""A sampler's plain form, for a measure: without the devices that keep only its mean."""

from typing import Any, cast

import attrs

from mlrr_core import Problem
from mlrr_plugins._engine.program import Program, Walk

_PLAIN_BETA = 1.0  # without its antithetic partner: that of Euler, and of nested means


def without_smoothing(problem: Problem, plain: Problem, declared: int) -> tuple[Problem, float]:
    """A smoothed value is a conditional mean, which has another law.

    `declared` is the smoothed problem's `coarsest`, unless the user has set another.
    """
    if problem.coarsest == declared:
        warnings = tuple(dict.fromkeys([*problem.warnings, *plain.warnings]))
        problem = attrs.evolve(problem, coarsest=plain.coarsest, warnings=warnings)
    problem = attrs.evolve(problem, sample=plain.sample, beta=plain.beta)
    found: tuple[Problem, float] = cast(Any, plain.sample).for_law(problem, (), False)
    return found


def with_plain_walk(program: Program) -> Program:
    """An antithetic column is an average, which has the right mean and the wrong law."""
    walk = {Walk.MIRRORED: Walk.GRIDS, Walk.BLOCKS: Walk.PREFIXES}.get(program.walk, program.walk)
    plain: Program = attrs.evolve(cast(Any, program), walk=walk)
    return plain


def sampled_by(plain: Any, own: Any, problem: Problem) -> Problem:
    if plain.program.walk is own.program.walk:
        return problem
    cost = getattr(problem.complexity, "without_mirror", problem.complexity)
    return attrs.evolve(problem, sample=plain, beta=_PLAIN_BETA, complexity=cost)
