"""The default planner: a pilot, the loop that suits the points, and the check."""

from mlrr_core._planners.adaptive.loop import RandomLoop
from mlrr_core._planners.base import Planner, Task
from mlrr_core._planners.pilot.check import checked
from mlrr_core._planners.pilot.loop import Loop
from mlrr_core._planners.pilot.pilot import Pilot
from mlrr_core._planners.quasi.loop import QuasiLoop
from mlrr_core._planners.request import OPTIMAL
from mlrr_core._results.plan import Plan
from mlrr_core._results.result import Result
from mlrr_core._util.errors import MlrrError


class Adaptive(Planner):
    """Measures the variances and the bias, and refines its plan as it goes."""

    options = ("estimator", "design", "depth", "root", "budget", "max_resolution")

    def plan(self, task: Task) -> Plan:
        return checked(_start(task), lambda loop: loop.plan())

    def estimate(self, task: Task) -> Result:
        return checked(_start(task), lambda loop: loop.estimate())


def _start(task: Task) -> Loop:
    if task._executor.point_set and task._request.design == OPTIMAL:
        raise MlrrError(
            "The optimal design rests on the covariances of random points; leave design out."
        )
    pilot = Pilot.start(task._executor, task._request, task._goal)
    return QuasiLoop(pilot) if task._executor.point_set else RandomLoop(pilot)
