"""For the authors of planners. Register one with the hook `mlrr_planners`, or pass it as is."""

from mlrr_core._allocation.counts import allocate
from mlrr_core._exploration.exploration import Exploration
from mlrr_core._task.planner import Planner
from mlrr_core._task.task import Statistics, Task

__all__ = ["Exploration", "Planner", "Statistics", "Task", "allocate"]
