"""The checks of a measure. Its true value is not known, so it is held to its own error bars."""

import inspect
import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import product

import numpy as np

from mlrr_core._api import estimate
from mlrr_core._diagnostics.check_report import Check, Conformance, attempt
from mlrr_core._measures.base import Measure, as_measure
from mlrr_core._problem.problem import Problem
from mlrr_core._results.result import Result
from mlrr_core._sampling.random_streams import resolve_seed
from mlrr_core._util.arrays import Floats
from mlrr_core._util.errors import MlrrError, name_of

_EPSILON, _TIGHTER = 0.02, 5
_RUNS = 24
_MOST_RMSE = 1.7  # in reported RMSEs: an honest measure exceeds it once in 100,000 tries
_NUMBERS = 0.8, 2, 0.2, 3  # a level, a whole number, and others for a second argument


def check_measure(measure: str | Measure, *, seed: int = 0) -> Conformance:
    """Return a `Conformance`: is a measure repeatable, can it be saved, and is it honest?

    Its runs on a biased problem are compared with a far tighter run on the limit's own law. Both
    use the measure itself, so this tests its error bar and not its formula.

    Args:
        measure: A `measures.Measure`, or text such as "quantile:0.9".
        seed: The first of the seeds that it is run with.
    """
    run, seed = partial(estimate, measure=measure), resolve_seed(seed)

    def repeatable() -> None:
        first, again = (run(_BIASED, _EPSILON, seed=seed, workers=n) for n in (1, 2))
        if first != again:
            raise MlrrError(
                "One seed gave different results, so a checkpoint could not resume. Let its "
                "choices depend on its arguments alone: no clock, generator or state."
            )
        json.dumps(first.plan.anchor)

    def error_bar() -> str:
        truth = run(_LIMIT, _EPSILON / _TIGHTER, seed=seed)
        results = [run(_BIASED, _EPSILON, seed=seed + 1 + k) for k in range(_RUNS)]
        rmse = np.sqrt(np.mean([_error(x, truth) ** 2 for x in results], axis=0)).max()
        missed = [x for x in results if not x.converged]
        found = (
            f"In {_RUNS} runs its errors were {rmse:.2f} times its reported RMSE; {len(missed)} "
            "did not converge."
        )
        if not rmse <= _MOST_RMSE or 2 * len(missed) > _RUNS:
            raise MlrrError(" ".join([found, *(missed[0].warnings if missed else ())]))
        return found

    subject = f"measure {measure if isinstance(measure, str) else name_of(measure)}"
    checks = {"repeatable": repeatable, "error bar": error_bar}
    return Conformance(tuple(attempt(subject, *check) for check in checks.items()))


def check_registered(name: str, factory: Callable[..., object], seed: int) -> tuple[Check, ...]:
    """Check a plugin's measure, with the first numbers that it takes."""
    for text in _texts(name, factory):
        with suppress(MlrrError):
            as_measure(text, _BIASED)
            return check_measure(text, seed=seed).checks
    remedy = f"It took none of the numbers {_NUMBERS}; call testing.check_measure with your own."
    return (Check(f"measure {name}", "numbers", "skipped", remedy),)


def _texts(name: str, factory: Callable[..., object]) -> Iterator[str]:
    yield name
    with suppress(TypeError, ValueError):
        for count in range(1, min(len(inspect.signature(factory).parameters), 3) + 1):
            for numbers in product(_NUMBERS, repeat=count):
                yield f"{name}:{','.join(map(str, numbers))}"


def _error(result: Result, truth: Result) -> Floats:
    gap = np.subtract(result.value, truth.value)
    errors: Floats = gap / np.maximum(np.hypot(result.rmse, truth.rmse), 1e-300)
    return errors


def _rows(bias: float, rng: np.random.Generator, resolutions: tuple[int, ...], size: int) -> Floats:
    """Positive values near 1, whose whole law moves with the step."""
    z, steps = rng.standard_normal((2, size, 1)), bias / np.array(resolutions)
    return np.asarray(np.exp(0.3 * z[0] + steps * (0.2 + 0.1 * z[1])))


_BIASED = Problem(partial(_rows, 1), 1, 2, scan_seconds=0)
_LIMIT = Problem(partial(_rows, 0), 1, 2, exact=True, scan_seconds=0)
