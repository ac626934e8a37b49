"""The default planner: a pilot, the loop that suits the points, and the check."""

from typing import cast

from mlrr_core._design.design import Design, as_template
from mlrr_core._design.templates import sees_measurements
from mlrr_core._planners.adaptive.loop import RandomLoop
from mlrr_core._planners.base import Planner, Task
from mlrr_core._planners.pilot.check import checked
from mlrr_core._planners.pilot.loop import Loop
from mlrr_core._planners.pilot.pilot import Pilot
from mlrr_core._planners.quasi.loop import QuasiLoop
from mlrr_core._planners.request import OPTIMAL
from mlrr_core._results.plan import Plan
from mlrr_core._results.result import Result
from mlrr_core._util.errors import MlrrError, name_of


class Adaptive(Planner):
    """Measures the variances and the bias, and refines its plan as it goes."""

    options = ("estimator", "design", "depth", "root", "budget", "max_resolution", "h_inverse")

    def plan(self, task: Task) -> Plan:
        return checked(_start(task), lambda loop: loop.plan())

    def estimate(self, task: Task) -> Result:
        return checked(_start(task), lambda loop: loop.estimate())


def _start(task: Task) -> Loop:
    request = task._request
    columns = request.estimator.template if request.design is None else request.design
    is_template = not isinstance(columns, Design) and columns != OPTIMAL
    is_measured = (
        sees_measurements(as_template(cast(str, columns))) if is_template else columns == OPTIMAL
    )
    if task._executor.point_set and is_measured:
        name = columns if isinstance(columns, str) else name_of(columns)
        raise MlrrError(
            f"The {name} design rests on the covariances of random points; leave design out."
        )
    pilot = Pilot.start(task._executor, task._request, task._goal)
    return QuasiLoop(pilot) if task._executor.point_set else RandomLoop(pilot)
