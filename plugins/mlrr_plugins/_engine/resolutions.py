"""What a sampler's resolutions come to: the steps of each grid, and the points for them."""

import numpy as np

from mlrr_core import MlrrError, Points, checks
from mlrr_plugins._engine.compiled.layout import Skeleton
from mlrr_plugins._engine.grid import MAX_RESOLUTION, Integers
from mlrr_plugins._engine.program import Program, point_rows
from mlrr_plugins._engine.skeleton import skeleton

STEPS_PER_CHUNK = 2**22  # some milliseconds compiled, against 0.1 ms of Python for each chunk


def as_resolutions(resolutions: tuple[int, ...], limit: int = MAX_RESOLUTION) -> Integers:
    """Return the resolutions as a checked array, since compiled code checks no bounds."""
    counts = [
        checks.integer("A resolution", n, at_least=1, at_most=limit)
        for n in checks.sequence("resolutions", resolutions)
    ]
    if counts != sorted(set(counts)):
        raise MlrrError(f"resolutions are {resolutions}; give them in increasing order.")
    return np.array(counts, dtype=np.int64)


def step_counts(program: Program, resolutions: tuple[int, ...]) -> Integers:
    """How many steps each resolution takes in all."""
    intervals = _interval_count(program)
    return as_resolutions(resolutions, MAX_RESOLUTION // intervals) * intervals


def steps_of(program: Program, resolutions: tuple[int, ...]) -> int:
    """About how many steps a sample takes."""
    jumps = getattr(program, "jump_rate", 0.0) * program.noise.horizon
    return sum(resolutions) * _interval_count(program) + int(jumps) * len(resolutions)


def skeleton_for(
    program: Program, resolutions: Integers, size: int, points: Points | None
) -> Skeleton | None:
    if points is None:
        return None
    if points.size != size:
        raise MlrrError(f"size is {size}, but there are {points.size} points; make them equal.")
    finest = int(resolutions[-1])
    horizon = program.noise.horizon if program.walk.is_in_time else finest
    return skeleton(
        points, program.start_normals, point_rows(program), finest, horizon, program.base
    )


def _interval_count(program: Program) -> int:
    return len(program.base) - 1
