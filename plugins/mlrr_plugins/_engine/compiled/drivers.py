"""The loop over tiles, for each kind of walk. Each is compiled when it is first needed."""

from collections.abc import Callable

from mlrr_plugins._engine.compiled import walks
from mlrr_plugins._engine.compiled.layout import LANES, Stages, Totals, Workspace
from mlrr_plugins._engine.compiled.lowlevel import jitable
from mlrr_plugins._engine.compiled.totals import collect
from mlrr_plugins._engine.grid import Integers
from mlrr_plugins._parts.values import Floats


def _driver(walk: Callable[[Stages, Workspace, Integers], None]) -> Callable[..., None]:
    @jitable
    def drive(
        stages: Stages,
        work: Workspace,
        resolutions: Integers,
        size: int,
        totals: Totals,
        out: Floats,
    ) -> None:
        for first in range(0, size, LANES):
            work.skeleton.cursor[0], work.skeleton.cursor[1] = first, 0
            walk(stages, work, resolutions)
            collect(work.values, first, min(LANES, size - first), totals, out)

    return drive


grids = _driver(walks.walk_grids)
jump_times = _driver(walks.walk_jump_times)
prefixes = _driver(walks.walk_prefixes)
blocks = _driver(walks.walk_blocks)
