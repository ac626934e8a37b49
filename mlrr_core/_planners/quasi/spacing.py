"""How far apart the two resolutions of a pair should be."""

from mlrr_core._design.estimators import is_geometric
from mlrr_core._planners import tuning
from mlrr_core._planners.pilot.pilot import Pilot
from mlrr_core._problem.cost import is_declared
from mlrr_core._sampling.random_streams import Purpose


def root_for_pairs(pilot: Pilot) -> int:
    """The pilot's root; or its square, if the finest levels take most of the work.

    A pair that skips a level then has little more variance than one of the two that it replaces.
    """
    store, problem, request = pilot.store, pilot.store.problem, pilot.candidates.request
    wide = store.root**2
    is_open = request.root is None and request.depth is None and request.design is None
    if not (is_open and is_geometric(request.estimator) and pilot.max_levels >= tuning.WIDE_ROOM):
        return store.root
    for job in (record.job for record in store.executor.journal.inherited):
        if job.replicates and job.purpose is Purpose.RUN and len(job.resolutions) == 2:
            return wide if job.resolutions[1] == wide * job.resolutions[0] else store.root
    is_steep = store.least(store.hierarchy(tuning.WIDE_ROOM)) < tuning.MIN_SAMPLES
    if is_steep or not is_declared(problem.complexity):
        return store.root
    return wide if (problem.beta or tuning.USUAL_BETA) <= tuning.WIDE_BETA else store.root
