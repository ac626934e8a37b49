"""Nested simulation from three plain functions, which may draw from any law."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from mlrr_core import MlrrError, Points, Problem, checks
from mlrr_plugins._engine.backends import as_resolutions, numpy_chunk_size
from mlrr_plugins._engine.numpy_path import nested_values
from mlrr_plugins._parts.values import Floats


def nested_problem(
    outer_draw: Callable[..., Any],
    inner_draw: Callable[[np.random.Generator, Any], Any],
    outer_function: Callable[[Floats], Any],
    *,
    antithetic: bool = False,
    alpha: float | None = 1.0,
    beta: float | None = None,
) -> Problem:
    """Return the problem E[outer_function(E[inner | scenario])]; resolution n is n inner samples.

    Args:
        outer_draw: `outer_draw(rng, size)` returns `size` scenarios, in any form. With the
            keyword `points`, it can draw them from Sobol points.
        inner_draw: `inner_draw(rng, scenarios)` returns one inner sample for each: an array of
            shape (size,), or (size, k) for k conditional means at once.
        outer_function: Takes the means in that shape, and returns (size,) or (size, outputs).
        antithetic: Whether a coarse resolution averages over all the finest one's inner samples.
        alpha: The weak order; None has the planner estimate it.
        beta: The rate at which the corrections' variance falls; None has the planner estimate it.
    """
    functions = {
        "outer_draw": outer_draw,
        "inner_draw": inner_draw,
        "outer_function": outer_function,
    }
    for name, function in functions.items():
        if not callable(function):
            raise MlrrError(f"{name} is {function!r:.60}; give a function.")
    antithetic = checks.flag("antithetic", antithetic)
    sampler = _NestedFunctions(outer_draw, inner_draw, outer_function, antithetic)
    return Problem(sampler, alpha, beta, complexity="max")


@attrs.frozen
class _NestedFunctions:
    outer_draw: Callable[..., Any]
    inner_draw: Callable[[np.random.Generator, Any], Any]
    outer_function: Callable[[Floats], Any]
    antithetic: bool
    name: str = "nested_problem"

    def __call__(
        self,
        rng: np.random.Generator,
        resolutions: tuple[int, ...],
        size: int,
        points: Points | None = None,
    ) -> Floats:
        if points and "points" not in inspect.signature(self.outer_draw).parameters:
            raise MlrrError("outer_draw takes no point set; give it the keyword points=None.")
        scenarios = self._call("outer_draw", rng, size, **({"points": points} if points else {}))

        def totals() -> Iterator[Floats]:
            total: Any = 0.0
            while True:
                total = total + _one_per_scenario(
                    "inner_draw", self._call("inner_draw", rng, scenarios), size
                )
                yield total

        def outer(total: Floats, count: int) -> Floats:
            # An outer function such as `mean > c` would turn a NaN into a quiet 0.
            if not np.isfinite(total).all():
                raise MlrrError("inner_draw gave NaN or infinity; mend its cause.")
            return _one_per_scenario(
                "outer_function", self._call("outer_function", total / count), size
            )

        counts = as_resolutions(resolutions).tolist()
        return np.stack(nested_values(totals(), outer, counts, self.antithetic), axis=1)

    def chunk_size(self, resolutions: tuple[int, ...], remaining: int) -> int:
        return numpy_chunk_size(resolutions)

    def _call(self, name: str, *arguments: Any, **keywords: Any) -> Any:
        try:
            return getattr(self, name)(*arguments, **keywords)
        except MlrrError:
            raise
        except Exception as error:
            raise MlrrError(f"{name} raised {type(error).__name__}: {error}") from error


def _one_per_scenario(name: str, values: Any, size: int) -> Floats:
    array = np.asarray(values)
    if array.shape[:1] != (size,) or array.ndim > 2:
        raise MlrrError(
            f"{name} returned shape {array.shape} for {size} scenarios; return one entry for "
            f"each, in shape ({size},) or ({size}, k)."
        )
    return array.astype(float, casting="same_kind", copy=False)
