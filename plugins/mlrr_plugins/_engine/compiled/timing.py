"""A model of a compiled sample's time. Unlike a clock, it gives the same answer on every run.

The figures are nanoseconds on a core with 256-bit vectors. Only their ratios are used.
"""

from functools import lru_cache

from mlrr_plugins._engine.compiled.blueprint import Blueprint
from mlrr_plugins._engine.skeleton import DIMENSIONS

_NORMAL = 2.0
_COORDINATE = 1.8  # beyond a normal: its scrambling, its quantile and its place in the bridge
_STORED_SAMPLE = 12.0  # on a point set, NumPy works out the moments
_OPERATIONS = {
    "\n        v": 0.05,
    " / ": 0.4,
    "sqrt(": 0.7,
    "exp(": 1.8,
    "log(": 2.2,
    "_cdf(": 4.5,
}
_STEPS = "def step(", "def open(", "def part(", "def draw(", "def join("


def slowdown(blueprint: Blueprint, steps: list[int]) -> float:
    """The time of a sample on a point set, over that on random points."""
    normals = blueprint.start_normals + blueprint.noise_rows * steps[-1]
    random = _NORMAL * normals + _step_time(blueprint.source) * sum(steps)
    return 1 + (_COORDINATE * min(normals, DIMENSIONS) + _STORED_SAMPLE) / (random + _NORMAL)


@lru_cache(maxsize=16)
def _step_time(source: str) -> float:
    """The stages that only some grids take count half."""
    stages = [text for text in source.split("@stage\n") if text.startswith(_STEPS)]
    return sum(
        time * stage.count(text) * (1.0 if stage.startswith(_STEPS[0]) else 0.5)
        for stage in stages
        for text, time in _OPERATIONS.items()
    )
