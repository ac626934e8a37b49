"""Where a tile's noise comes from: the generator alone, or a skeleton that it fills in."""

from mlrr_plugins._engine import grid
from mlrr_plugins._engine.compiled.layout import LANES, Workspace
from mlrr_plugins._engine.compiled.lowlevel import jitable
from mlrr_plugins._engine.compiled.normals import fill
from mlrr_plugins._engine.grid import Node
from mlrr_plugins._parts.values import Floats

duration = jitable(grid.duration)


@jitable
def draw_start(work: Workspace, rows: int) -> None:
    given, first = work.skeleton.given, work.skeleton.cursor[0]
    if not len(given):
        fill(work.words, work.noise, rows, 1.0)
        return
    for row in range(rows):
        target, source = work.noise[row * LANES :], given[row, first:]
        for i in range(LANES):
            target[i] = source[i]


@jitable
def draw_noise(
    work: Workspace, rows: int, now: Node, node: Node, base: Floats, horizon: float
) -> None:
    """Brownian increments from `now` to `node`."""
    elapsed = duration(now, node, base)
    (given, ends, rest, cursor), noise = work.skeleton, work.noise
    if not len(ends):
        fill(work.words, noise, rows, horizon * elapsed)
        return
    k, finest = cursor[1], ends[-1]
    if now[0] * finest == (ends[k - 1] if k else 0) * now[1]:
        for row in range(rows):
            target = rest[row * LANES :]
            source = given[len(given) - (len(ends) - k) * rows + row, cursor[0] :]
            for i in range(LANES):
                target[i] = source[i]
    if node[0] * finest == ends[k] * node[1]:
        cursor[1] += 1
        for i in range(rows * LANES):
            noise[i] = rest[i]
        return
    share = elapsed / duration(now, (ends[k], finest), base)
    fill(work.words, noise, rows, horizon * elapsed * (1 - share))
    for i in range(rows * LANES):
        noise[i] += share * rest[i]
        rest[i] -= noise[i]
