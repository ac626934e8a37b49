"""Where a tile's noise comes from: the generator alone, or a skeleton that it fills in."""

from mlrr_plugins._engine.compiled.layout import LANES, Source
from mlrr_plugins._engine.compiled.normals import fill
from mlrr_plugins._engine.compiled.primitives import lanes
from mlrr_plugins._engine.grid import Node, duration
from mlrr_plugins._parts.values import Floats


def bridge(source: Source, first: int) -> None:
    """Work out what the skeleton decides for the tile that starts at path `first`."""
    normals, splits, weights, _ = source.skeleton
    source.cursor[0] = 0
    for j in range(len(normals)):
        z, share, deviation = normals[j, first:], weights[j, 0], weights[j, 1]
        left, right = source.given[splits[j, 0]], source.given[splits[j, 1]]
        if splits[j, 0] == splits[j, 1]:
            for i in lanes(LANES):
                left[i] = deviation * z[i]
        else:
            for i in lanes(LANES):
                part = share * left[i] + deviation * z[i]
                left[i], right[i] = part, left[i] - part


def draw_start(source: Source, noise: Floats, rows: int) -> None:
    if len(source.given):
        copy(noise[: rows * LANES], source.given[0])
    else:
        fill(source.words, noise, rows, 1.0)


def draw_noise(
    source: Source, noise: Floats, rows: int, now: Node, node: Node, base: Floats, horizon: float
) -> None:
    """Brownian increments from `now` to `node`."""
    elapsed = duration(now, node, base)
    given, ends = source.given, source.skeleton.ends
    variance, share, rest = horizon * elapsed, 0.0, noise
    if len(ends):
        k, finest = source.cursor[0], ends[-1]
        rest = given[len(given) - (len(ends) - k) * rows]
        if node[0] * finest == ends[k] * node[1]:
            source.cursor[0] += 1
            copy(noise[: rows * LANES], rest)
            return
        share = elapsed / duration(now, (ends[k], finest), base)
    fill(source.words, noise, rows, variance * (1 - share))
    for i in lanes(rows * LANES if len(ends) else 0):
        noise[i] += share * rest[i]
        rest[i] -= noise[i]


def copy(target: Floats, source: Floats) -> None:
    for i in lanes(len(target)):
        target[i] = source[i]
