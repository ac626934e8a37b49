"""The checks of planners, and of what they plan with, on a problem whose value is known."""

import math
from functools import partial
from statistics import fmean
from typing import Any

import numpy as np

from mlrr_core._api import estimate
from mlrr_core._diagnostics.check_report import Conformance, attempt
from mlrr_core._problem.problem import Problem
from mlrr_core._sampling.points import Points
from mlrr_core._sampling.random_streams import resolve_seed
from mlrr_core._task.planner import Planner
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError, name_of

_EPSILON = 0.02
_SIGMAS = 4.5  # a distribution has many checks, and a false alarm fails them all
_RUNS = 32
_MOST_RMSE = 1.5  # in tolerances: a planner that just meets its own exceeds it once in 10,000 tries


def check_planner(planner: str | Planner, *, seed: int = 0) -> Conformance:
    """Check that a planner is repeatable, and that it meets its tolerance.

    Args:
        planner: A `planning.Planner`, or the name of one.
        seed: The first of the seeds that it is run with.
    """
    run, seed = partial(estimate, _KNOWN, _EPSILON, planner=planner), resolve_seed(seed)

    def repeatable() -> None:
        if not run(seed=seed, workers=1) == run(seed=seed, workers=2) == run(seed=seed):
            raise MlrrError(
                "One seed gave different results, so a checkpoint could not resume. Let its "
                "choices depend on the task and its results alone: no clock, generator or state."
            )

    def tolerance() -> str:
        results = [run(seed=own) for own in range(seed, seed + _RUNS)]
        rmse = math.sqrt(fmean((result.value - 1) ** 2 for result in results)) / _EPSILON
        missed = [result for result in results if not result.converged]
        found = f"In {_RUNS} runs its RMSE was {rmse:.2f} epsilon; {len(missed)} did not converge."
        if rmse > _MOST_RMSE or 2 * len(missed) > _RUNS:
            raise MlrrError(" ".join([found, *(missed[0].warnings if missed else ())]))
        return found

    subject = f"planner {planner if isinstance(planner, str) else name_of(planner)}"
    return Conformance(tuple(attempt(subject, f.__name__, f) for f in (repeatable, tolerance)))


def check_accuracy(seed: int, **option: Any) -> str:
    result = estimate(_KNOWN, _EPSILON, seed=seed, **option)
    found = f"It gave {result.value:.3f} with an RMSE of {result.rmse:.3f}, where the truth is 1."
    if not result.converged or abs(result.value - 1) > _SIGMAS * result.rmse:
        raise MlrrError(" ".join([found, *result.warnings]))
    return found


def _known(
    rng: np.random.Generator, resolutions: tuple[int, ...], size: int, points: Points | None = None
) -> Floats:
    """Rows with E[Y_h] = 1 + h."""
    z = 1 + (points.normals(2) if points else rng.standard_normal((size, 2)))
    rows: Floats = z[:, :1] + z[:, 1:] / np.array(resolutions)
    return rows


_KNOWN = Problem(_known, 1, 2, scan_seconds=0)  # the kit compares costs, which a clock would move
