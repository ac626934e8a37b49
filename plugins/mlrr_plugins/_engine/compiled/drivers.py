"""The loop over tiles. It is compiled for each kind of walk when that is first needed."""

from collections.abc import Callable

from mlrr_plugins._engine.compiled import walks
from mlrr_plugins._engine.compiled.layout import LANES, Call, Source, Stages, Workspace
from mlrr_plugins._engine.compiled.sources import bridge
from mlrr_plugins._engine.compiled.totals import collect
from mlrr_plugins._engine.grid import Integers


def _drive(
    walk: Callable[[Stages, Workspace, Source, Integers], None],
    call: Call,
) -> None:
    stages, work, source, resolutions, size, totals, out = call
    for first in range(0, size, LANES):
        bridge(source, first)
        walk(stages, work, source, resolutions)
        collect(work.values, first, min(LANES, size - first), totals, out)


def grids(call: Call) -> None:
    _drive(walks.walk_grids, call)


def jump_times(call: Call) -> None:
    _drive(walks.walk_jump_times, call)


def prefixes(call: Call) -> None:
    _drive(walks.walk_prefixes, call)


def blocks(call: Call) -> None:
    _drive(walks.walk_blocks, call)
