"""The checks of planners, and of what they plan with, on a problem whose value is known."""

import math
from collections.abc import Sequence
from functools import partial
from statistics import fmean
from typing import Any

import attrs
import numpy as np

from mlrr_core._api import estimate
from mlrr_core._diagnostics.check_report import Conformance, NotApplicableError, attempt
from mlrr_core._problem.problem import Problem
from mlrr_core._results.result import Result
from mlrr_core._sampling.points import Points
from mlrr_core._sampling.random_streams import resolve_seed
from mlrr_core._task.planner import Planner
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError, name_of

_EPSILON = 0.02
_SIGMAS = 4.5  # a distribution has many checks, and a false alarm fails them all
_RUNS = 32
_MOST_RMSE = 1.5  # in tolerances: a planner that just meets its own exceeds it once in 10,000 tries
_STEEPNESS = 2.0  # the bias is then over the tolerance up to resolution 100
_BIAS_RUNS = 6  # each design's bias is known exactly, so few are needed
_MOST_UNDERSTATED, _SLIGHT = 3.0, 0.005  # a fitted bias is rough; a slight one cannot be fitted


def check_planner(planner: str | Planner, *, seed: int = 0) -> Conformance:
    """Return a `Conformance`: is a planner repeatable and accurate, and does it report its bias?

    Over 32 seeds of a smooth problem, most runs must converge, with an RMSE of at most 1.5 epsilon.
    On a steep bias, its designs' true bias must be within three times what it reports. These are
    easy problems; the census is a harder test.

    It is also given several outputs, and no rates. It may refuse those with an `MlrrError`.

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

    def runs(problem: Problem, count: int = _RUNS) -> list[Result]:
        seeds = range(seed, seed + count)
        return [estimate(problem, _EPSILON, planner=planner, seed=own) for own in seeds]

    def unless_refused(problem: Problem) -> str:
        try:
            results = runs(problem)
        except MlrrError as error:
            if error.__cause__ is None:  # any other is a crash, which the core has located
                raise NotApplicableError(f"It refuses such a problem: {error}") from None
            raise
        return _require_honest(results)

    checks = {
        "repeatable": repeatable,
        "tolerance": lambda: _require_accurate(runs(_KNOWN)),
        "bias": lambda: _require_true_bias(runs(_STEEP, _BIAS_RUNS)),
        "several outputs": lambda: unless_refused(attrs.evolve(_KNOWN, sample=_two_outputs)),
        "unknown rates": lambda: unless_refused(attrs.evolve(_KNOWN, alpha=None, beta=None)),
    }
    subject = f"planner {planner if isinstance(planner, str) else name_of(planner)}"
    return Conformance(tuple(attempt(subject, *check) for check in checks.items()))


def _require_accurate(results: Sequence[Result]) -> str:
    missed = [result for result in results if not result.converged]
    if 2 * len(missed) > len(results):
        raise MlrrError(
            " ".join([f"{len(missed)} of {_RUNS} runs did not converge.", *missed[0].warnings])
        )
    return _require_honest(results)


def _require_honest(results: Sequence[Result]) -> str:
    """A run that is not converged is held to its own RMSE. Every true value is 1."""
    claims = [np.maximum(x.rmse, _EPSILON) if not x.converged else _EPSILON for x in results]
    errors = [np.subtract(x.value, 1) / claim for x, claim in zip(results, claims, strict=True)]
    rmse, missed = (
        np.sqrt(np.mean(np.square(errors), axis=0)).max(),
        sum(not x.converged for x in results),
    )
    found = f"In {_RUNS} runs its RMSE was {rmse:.2f} epsilon; {missed} did not converge."
    found += " Those were held to the RMSE that they reported." * bool(missed)
    if not rmse <= _MOST_RMSE:
        raise MlrrError(found)
    return found


def _require_true_bias(results: Sequence[Result]) -> str:
    """Compare the bias that each result reports with the one that its design has."""
    judged = [x for x in results if x.converged]
    if not judged:
        raise NotApplicableError("No run on a steep bias converged, so none claimed an accuracy.")
    resolutions = (x.plan.h_inverse * np.array(x.plan.refiners) for x in judged)
    biases = [
        _steep_mean(n) @ x.plan.design.weights - 1 for n, x in zip(resolutions, judged, strict=True)
    ]
    true, claimed = (math.sqrt(fmean(np.square(x))) for x in (biases, [x.bias for x in judged]))
    found = f"Its designs had a bias of {true:.2g}, and it reported {claimed:.2g}."
    if true > _MOST_UNDERSTATED * claimed + _SLIGHT * _EPSILON:
        raise MlrrError(f"{found} Measure the bias, as Task.explore does, or leave it out.")
    return found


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


def _two_outputs(rng: np.random.Generator, resolutions: tuple[int, ...], size: int) -> Floats:
    """The second is the noisier, and has the larger bias."""
    return np.stack([1 + (_known(rng, resolutions, size) - 1) * k for k in (0.2, 1)], axis=-1)


def _steep_mean(resolutions: Floats) -> Floats:
    """No design cancels it all. c_k is 2^k / k!, which c_tilde = 2 bounds."""
    return np.exp(_STEEPNESS / resolutions)


def _steep(rng: np.random.Generator, resolutions: tuple[int, ...], size: int) -> Floats:
    steps = 1 / np.array(resolutions)
    return np.asarray(_known(rng, resolutions, size) - 1 - steps + _steep_mean(1 / steps))


_KNOWN = Problem(_known, 1, 2, scan_seconds=0)  # the kit compares costs, which a clock would move
_STEEP = attrs.evolve(_KNOWN, sample=_steep, c1=_STEEPNESS, c_tilde=_STEEPNESS)
