"""For the authors of planners. Register one with the hook `mlrr_planners`, or pass it as is."""

from mlrr_core._planners.base import Planner, Statistics, Task

__all__ = ["Planner", "Statistics", "Task"]
