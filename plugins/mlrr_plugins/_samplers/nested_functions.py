"""Nested simulation from plain functions, which may draw from any law."""

import inspect
import math
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from mlrr_core import MlrrError, Points, Problem, checks
from mlrr_plugins._engine.grid import Integers
from mlrr_plugins._engine.numpy_path import nested_values
from mlrr_plugins._engine.numpy_sampler import numpy_chunk_size
from mlrr_plugins._engine.resolutions import as_resolutions
from mlrr_plugins._parts.values import Floats
from mlrr_plugins._samplers.focused import focused
from mlrr_plugins._samplers.roulette import Focus
from mlrr_plugins._samplers.scenarios import SIZES, Take, taker
from mlrr_plugins._samplers.structure import with_structure

_BATCH = 2**13  # rows in a call: they stay in the cache, and outweigh the call itself
_NO_ROWS = (
    "Every scenario gets all its inner samples, since single ones cannot be taken from what "
    "outer_draw returns. Return arrays, or tuples or dictionaries of them, for a cheaper run."
)


def nested_problem(
    outer_draw: Callable[..., Any],
    inner_draw: Callable[[np.random.Generator, Any], Any],
    outer_function: Callable[[Floats], Any] | None = None,
    *,
    antithetic: bool = False,
    alpha: float | None = 1.0,
    beta: float | None = None,
    log_scale: bool = False,
    **structure: Any,
) -> Problem:
    """Return the problem E[outer_function(E[inner | scenario])]; resolution n is n inner samples.

    Under a measure, `inner_draw` is also called with some of the scenarios, and with repeats of
    them. For that they must be arrays, or tuples, lists and dictionaries of arrays and constants.
    With other objects every scenario gets all its inner samples, and the result warns of the cost.

    Args:
        outer_draw: `outer_draw(rng, size)` returns `size` scenarios, in any form. With the
            keyword `points`, it can draw them from Sobol points.
        inner_draw: `inner_draw(rng, scenarios)` returns one inner sample for each: an array of
            shape (size,), or (size, k) for k conditional means at once.
        outer_function: Takes the means in that shape, and returns (size,) or (size, outputs). Left
            out, Y_0 is the conditional mean itself: a loss, whose quantile may be asked for.
        antithetic: Whether a coarse resolution averages over all the finest one's inner samples.
        alpha: The weak order; None has the planner estimate it.
        beta: The rate at which the corrections' variance falls; None has the planner estimate it.
        log_scale: Whether `inner_draw` returns logarithms, and `outer_function` takes the
            logarithm of their mean. A likelihood then cannot underflow.
        structure: Any other keyword of `Problem`, such as `coarsest` or `rarest`.
    """
    functions = {
        "outer_draw": outer_draw,
        "inner_draw": inner_draw,
        "outer_function": outer_function,
    }
    for name, function in functions.items():
        if not (callable(function) or (name == "outer_function" and function is None)):
            raise MlrrError(f"{name} is {function!r:.60}; give a function.")
    antithetic = checks.flag("antithetic", antithetic)
    kind = _OnLogScale if checks.flag("log_scale", log_scale) else _NestedFunctions
    sampler = kind(outer_draw, inner_draw, outer_function, antithetic)
    if outer_function is None and not log_scale:  # no bias, and the rates are those of its law
        problem = Problem(sampler, alpha, beta or 1.0, complexity="max", exact=True)
    else:
        problem = Problem(sampler, alpha, beta, complexity="max")
    # An outer function such as a regret is often 0 but for a rare event.
    return with_structure(problem, {"constant_outputs": False, **structure})


@attrs.frozen
class _NestedFunctions:
    outer_draw: Callable[..., Any]
    inner_draw: Callable[[np.random.Generator, Any], Any]
    outer_function: Callable[[Floats], Any] | None
    antithetic: bool
    name: str = "nested_problem"

    def __call__(
        self,
        rng: np.random.Generator,
        resolutions: tuple[int, ...],
        size: int,
        points: Points | None = None,
    ) -> Floats:
        scenarios = self.scenarios(rng, size, points)

        def totals() -> Iterator[Floats]:
            total: Any = 0.0
            while True:
                total = total + self.inner(rng, scenarios, size)
                yield total

        def outer(total: Floats, count: int) -> Floats:
            # An outer function such as `mean > c` would turn a NaN into a quiet 0.
            _require_finite(total)
            return self.outer(total / count, size)

        counts = as_resolutions(resolutions).tolist()
        return np.stack(nested_values(totals(), outer, counts, self.antithetic), axis=1)

    def chunk_size(self, resolutions: tuple[int, ...], remaining: int) -> int:
        return numpy_chunk_size(resolutions)

    def point_slowdown(self, resolutions: tuple[int, ...]) -> float:
        return 1.0 if self._takes_points else math.inf

    @property
    def _takes_points(self) -> bool:
        try:
            return "points" in inspect.signature(self.outer_draw).parameters
        except (TypeError, ValueError):  # a function written in C may have no signature
            return False

    def scenarios(self, rng: np.random.Generator, size: int, points: Points | None) -> Any:
        if points and not self._takes_points:
            raise MlrrError("outer_draw takes no point set; give it the keyword points=None.")
        return self._call("outer_draw", rng, size, **({"points": points} if points else {}))

    def inner(self, rng: np.random.Generator, scenarios: Any, size: int) -> Floats:
        return _one_per_scenario("inner_draw", self._call("inner_draw", rng, scenarios), size)

    def outer(self, means: Floats, size: int) -> Floats:
        if self.outer_function is None:
            return means
        return _one_per_scenario("outer_function", self._call("outer_function", means), size)

    def for_law(self, problem: Problem, focus: Focus, weighted: bool) -> tuple[Problem, float]:
        beta = None if self.antithetic and self.outer_function else problem.beta
        plain = attrs.evolve(self, antithetic=False)
        problem = attrs.evolve(problem, sample=plain, beta=beta)
        if self.outer_function or not focus:
            return problem, 0.0
        rng = np.random.default_rng(0)
        small, large = (self.scenarios(rng, size, None) for size in SIZES)
        if self.inner(rng, small, SIZES[0]).ndim > 1:
            return problem, 0.0
        if (take := taker(small, large)) is None:
            return attrs.evolve(problem, warnings=(*problem.warnings, _NO_ROWS)), 0.0
        return focused(self.name, problem, _InnerRows(plain, take), focus) or (problem, 0.0)

    def _call(self, name: str, *arguments: Any, **keywords: Any) -> Any:
        try:
            return getattr(self, name)(*arguments, **keywords)
        except MlrrError:
            raise
        except Exception as error:
            raise MlrrError(f"{name} raised {type(error).__name__}: {error}") from error


@attrs.frozen
class _OnLogScale(_NestedFunctions):
    """Each resolution keeps its own total, since logarithms of totals cannot be subtracted."""

    def __call__(
        self,
        rng: np.random.Generator,
        resolutions: tuple[int, ...],
        size: int,
        points: Points | None = None,
    ) -> Floats:
        scenarios, counts = self.scenarios(rng, size, points), as_resolutions(resolutions).tolist()
        blocks = [counts[-1] // n if self.antithetic else 1 for n in counts]
        totals: list[Any] = [-np.inf] * len(counts)
        values: list[Any] = [0.0] * len(counts)
        for drawn in range(1, counts[-1] + 1):
            logs = self.inner(rng, scenarios, size)
            _require_finite(np.maximum(logs, 0))  # the logarithm of 0 is a sound sample
            for i, n in enumerate(counts):
                if drawn <= n * blocks[i]:
                    totals[i] = np.logaddexp(totals[i], logs)
                    if drawn % n == 0:
                        value = self.outer(totals[i] - math.log(n), size)
                        values[i], totals[i] = values[i] + value / blocks[i], -np.inf
        return np.stack(values, axis=1)

    def for_law(self, problem: Problem, focus: Focus, weighted: bool) -> tuple[Problem, float]:
        plain, beta = (
            attrs.evolve(self, antithetic=False),
            None if self.antithetic else problem.beta,
        )
        return attrs.evolve(problem, sample=plain, beta=beta), 0.0


@attrs.frozen
class _InnerRows:
    functions: _NestedFunctions
    take: Take

    def scenarios(self, rng: np.random.Generator, size: int, points: Points | None) -> Any:
        return self.functions.scenarios(rng, size, points)

    def means(self, rng: np.random.Generator, scenarios: Any, rows: Integers, count: int) -> Floats:
        """A few scenarios are repeated, so that each call of `inner_draw` has many rows."""
        copies = min(count, max(_BATCH // len(rows), 1))
        totals: Any = 0.0
        for own, calls in ((copies, count // copies), (count % copies, 1)):
            if own:
                size, repeated = own * len(rows), self.take(scenarios, np.tile(rows, own))
                total = sum(self.functions.inner(rng, repeated, size) for _ in range(calls))
                totals = totals + np.reshape(total, (own, -1)).sum(axis=0)
        _require_finite(totals)
        return np.asarray(totals / count)


def _require_finite(totals: Floats) -> None:
    if not np.isfinite(totals).all():
        raise MlrrError("inner_draw gave NaN or infinity; mend its cause.")


def _one_per_scenario(name: str, values: Any, size: int) -> Floats:
    array = np.asarray(values)
    if array.shape[:1] != (size,) or array.ndim > 2:
        raise MlrrError(
            f"{name} returned shape {array.shape} for {size} scenarios; return one entry for "
            f"each, in shape ({size},) or ({size}, k)."
        )
    return array.astype(float, casting="same_kind", copy=False)
