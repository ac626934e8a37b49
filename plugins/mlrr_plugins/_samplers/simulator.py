"""A problem from a simulator that takes one input at a time."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from mlrr_core import MlrrError, Points, Problem, Sampler, checks
from mlrr_plugins._parts.values import Floats
from mlrr_plugins._samplers.structure import with_structure

Draw = Callable[[np.random.Generator], Any] | Sequence[Any]

_LEAST_UNIFORM = 2.0**-54  # in place of 0, whose quantile may be infinite


def simulator_problem(
    simulate: Callable[[Any, Any], Any],
    draw: Draw,
    resolutions: Sequence[Any] | None = None,
    on_failure: str = "stop",
    **structure: Any,
) -> Problem:
    """Return the problem of a simulator's mean output. Its costs are measured, unless given.

    Args:
        simulate: `simulate(x, resolution)` returns a number or a one-dimensional array, the same
            outputs at every resolution. It fails by raising an exception, or by returning NaN.
        draw: `draw(rng)` returns one input. Or it is a list of frozen `scipy.stats` distributions:
            the input is then an array with an entry from each, and Sobol points work.
        resolutions: The meshes or the named models that can be run. None stands for every whole
            number.
        on_failure: "stop" ends the run at a failure. "redraw" takes another input in its place, so
            that the value is conditional on success.
        structure: Any other keyword of `Problem`, such as `alpha`, `target` or `costs`.
    """
    if not callable(simulate):
        raise MlrrError(f"simulate is {simulate!r:.60}; give a function simulate(x, resolution).")
    sampler = Sampler.of_solves(simulate, inputs_from(draw), on_failure)
    costs = {} if "complexity" in structure else {"costs": "measured"}
    return with_structure(Problem(sampler), {"resolutions": resolutions, **costs, **structure})


def inputs_from(draw: Draw) -> Callable[..., Any]:
    if callable(draw) and not hasattr(draw, "ppf"):
        return _OneByOne(draw)
    laws = (draw,) if hasattr(draw, "ppf") else checks.sequence("draw", draw)
    return _FromLaws(tuple(map(_quantile_function, laws)))


@attrs.frozen
class _OneByOne:
    draw: Callable[[np.random.Generator], Any]

    def __call__(self, rng: np.random.Generator, size: int) -> list[Any]:
        inputs = (self.draw(rng) for _ in range(size))
        # It may fill the same array each time.
        return [x.copy() if isinstance(x, np.ndarray) else x for x in inputs]


@attrs.frozen
class _FromLaws:
    quantiles: tuple[Callable[[Floats], Any], ...]

    def __call__(self, rng: np.random.Generator, size: int, points: Points | None = None) -> Floats:
        width = len(self.quantiles)
        uniforms = rng.random((size, width)) if points is None else points.uniforms(width)
        pairs = zip(self.quantiles, uniforms.clip(_LEAST_UNIFORM).T, strict=True)
        return np.column_stack([quantile(own) for quantile, own in pairs]).astype(float)


def _quantile_function(law: Any) -> Callable[[Floats], Any]:
    quantile: Any = getattr(law, "ppf", getattr(law, "icdf", None))  # SciPy's newer ones have icdf
    try:
        median = np.asarray(quantile(0.5), float)
    except (TypeError, ValueError):
        median = np.array(np.nan)
    if median.ndim or not np.isfinite(median):
        raise MlrrError(
            f"draw has the entry {law!r:.60}; give frozen distributions of one number each, with "
            "valid parameters, such as scipy.stats.norm(0, 1); or a function draw(rng)."
        )
    return quantile  # type: ignore[no-any-return]
