"""What a resolution's label, step and cost are. Each kind of hierarchy has a file."""

from mlrr_core._hierarchy.base import Hierarchy
from mlrr_core._hierarchy.listed import Listed
from mlrr_core._hierarchy.refinement import Refinement
from mlrr_core._problem.problem import Problem


def hierarchy_of(problem: Problem) -> Hierarchy:
    return Listed(problem) if problem.resolutions else Refinement(problem)
