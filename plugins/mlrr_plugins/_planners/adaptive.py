"""The default planner: explore, sample the best design in stages, and check it."""

from mlrr_core import Plan, Result
from mlrr_core.planning import Planner, Task


class Adaptive(Planner):
    """Measures the variances and the bias, and refines its plan as it goes."""

    options = ("estimator", "design", "depth", "root", "budget", "max_resolution", "h_inverse")
    chooses_points = True

    def plan(self, task: Task) -> Plan:
        exploration = task.explore()
        while True:
            if plan := task.check(exploration.plan()):
                return plan

    def estimate(self, task: Task) -> Result:
        exploration = task.explore()
        while True:
            while exploration.advance():
                pass
            if result := task.check(exploration.result()):
                return result
