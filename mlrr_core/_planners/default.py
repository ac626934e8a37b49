"""The default planner: a pilot, the loop that suits the points, and the check."""

import math
from collections.abc import Callable

from mlrr_core._planners.adaptive.loop import RandomLoop
from mlrr_core._planners.base import Planner, Task
from mlrr_core._planners.pilot.check import Outcome, checked
from mlrr_core._planners.pilot.loop import Loop
from mlrr_core._planners.pilot.pilot import Pilot
from mlrr_core._planners.quasi.loop import QuasiLoop, RandomIsQuickerError
from mlrr_core._planners.quasi.samples import OPTIONAL_STREAMS
from mlrr_core._results.plan import Plan
from mlrr_core._results.result import Result
from mlrr_core._sampling.executor import Executor
from mlrr_core._sampling.random_streams import Purpose
from mlrr_core._util.errors import MlrrError


class Adaptive(Planner):
    """Measures the variances and the bias, and refines its plan as it goes."""

    options = ("estimator", "design", "depth", "root", "budget", "max_resolution", "h_inverse")

    def plan(self, task: Task) -> Plan:
        return _outcome(task, lambda loop: loop.plan())

    def estimate(self, task: Task) -> Result:
        return _outcome(task, lambda loop: loop.estimate())


def _outcome(task: Task, finish: Callable[[Loop], Outcome]) -> Outcome:
    executor, name = task._executor, task._request.measured_columns
    if executor.may_choose_points and (name or not _suits_points(executor)):
        executor = executor.on_random_points()
    if executor.point_set and name:
        raise MlrrError(
            f"The {name} design rests on the covariances of random points; leave design out."
        )
    pilot = Pilot.start(executor, task._request, task._goal)
    if executor.point_set:
        try:
            return checked(QuasiLoop(pilot), finish)
        except RandomIsQuickerError:
            pilot.store.executor = executor.on_random_points()
    return checked(RandomLoop(pilot), finish)


def _suits_points(executor: Executor) -> bool:
    """Whether the sampler takes points, and no checkpoint has gone on with random ones."""
    jobs = (record.job for record in executor.journal.inherited)
    is_random = any(job.purpose is Purpose.RUN and job.level < OPTIONAL_STREAMS for job in jobs)
    return executor.slowdown((executor.problem.coarsest,)) < math.inf and not is_random
