"""The points of a run that names none."""

from typing import Any

from mlrr_core._measures.base import Measure, as_measure
from mlrr_core._planners.base import Planner
from mlrr_core._planners.default import Adaptive
from mlrr_core._problem.problem import Problem
from mlrr_core._sampling.checkpoint import as_path, read_checkpoint
from mlrr_core._sampling.points import RANDOM
from mlrr_core._util.spelling import Default


def points_for(
    name: str, problem: Problem, measure: str | Measure, planner: Planner, checkpoint: Any = None
) -> str:
    """Return the points. By default they are random, unless the planner can find better ones."""
    if not isinstance(name, Default):
        return name
    saved = None if checkpoint is None else read_checkpoint(as_path(checkpoint))
    is_open = not (saved and saved.options.get("points") == RANDOM)
    is_mean = type(as_measure(measure, problem)) is Measure
    may_gain = (
        is_mean and isinstance(planner, Adaptive) and hasattr(problem.sample, "point_slowdown")
    )
    return str(name) if is_open and may_gain else RANDOM
