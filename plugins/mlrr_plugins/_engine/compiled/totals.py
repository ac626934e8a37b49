"""What becomes of a finished tile: it is stored, or added to the moments."""

from mlrr_plugins._engine.compiled.layout import LANES, Totals
from mlrr_plugins._engine.compiled.primitives import lane_numbers, lanes
from mlrr_plugins._parts.values import Floats


def collect(values: Floats, first: int, count: int, totals: Totals, out: Floats) -> None:
    """Store the samples in `out`, which has whole tiles; or add them to `totals` if it is empty."""
    for output in range(values.shape[1] // LANES):
        if len(out):
            for r in range(len(values)):
                row, stored = values[r, output * LANES :], out[output, r, first:]
                for i in lanes(count):
                    stored[i] = row[i]
        else:
            _accumulate(values, output, count, totals, first == 0)


def _accumulate(values: Floats, output: int, count: int, totals: Totals, is_first: bool) -> None:
    """Add a tile to the sums, about the first sample, lest a large mean swamp the variance."""
    width, offset = len(values), output * LANES
    for a in range(width - 1, 0, -1):
        fine, coarse = values[a, offset:], values[a - 1, offset:]
        for i in lanes(count):
            fine[i] -= coarse[i]
    for a in range(width):
        row, sums = values[a, offset:], totals.sums[output, a]
        squares = totals.products[output, a, a]
        if is_first:
            totals.shift[output, a] = row[0]
        shift = totals.shift[output, a]
        for i in lanes(count):
            centred = row[i] - shift if lane_numbers(i) < count else 0.0
            row[i] = centred
            sums[i] += centred
            squares[i] += centred * centred
        for b in range(a):
            other, products = values[b, offset:], totals.products[output, a, b]
            for i in lanes(count):
                products[i] += row[i] * other[i]
