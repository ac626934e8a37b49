"""The times at which a model's coefficients jump. Times here are fractions of the maturity."""

from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import NDArray

from mlrr_plugins._engine.grid import Integers
from mlrr_plugins._parts.probing.coefficients import Coefficients
from mlrr_plugins._parts.probing.region import EDGE
from mlrr_plugins._parts.probing.traced_time import DecisionLog, TracedTime
from mlrr_plugins._parts.values import Floats
from mlrr_plugins._timeline.curves import Curves, distinct_rows, scan_times

MAX_JUMPS = 2000  # weekly dates for 30 years, or daily ones for 5
MARGIN = 1e-13  # from a jump to its node, so that both back ends read the new value there
STEEP = 2.0**-14  # a rise that is over within this time of its middle counts as a jump

_PRECISION = 1e-14  # of a jump's time
_PARTS = 16  # that a bracket is cut into in each round, where times can be tried together
_LAG = 8  # cells of the scan from a steep one to those that it is compared with
_STEEPER = 4  # than those: no resolved curve is, except where it leaves a flat stretch
_NEGLIGIBLE = 1e-9  # of a coefficient's size: rounding
_NUDGE = 1.01  # of the state, to see whether a jump moves with it


@attrs.frozen
class Jumps:
    """The first time of each new value. A `steep` rise is continuous, and has its middle listed."""

    sharp: Floats = attrs.field(factory=lambda: np.empty(0))
    steep: Floats = attrs.field(factory=lambda: np.empty(0))

    @property
    def dates(self) -> list[float]:
        return [float(t) + MARGIN for t in np.sort([*self.sharp, *self.steep])]


def decided_times(coefficients: Coefficients, maturity: float) -> tuple[Floats, Floats]:
    """The times at which a decision on t alone changes; and those of possible kinks."""
    parts = _PARTS if coefficients.takes_arrays else 2
    try:
        return _changes(
            lambda times: _outcomes(coefficients, maturity * times), scan_times(coefficients), parts
        )
    except Exception:  # the model needs a real float or array, and is left to the scan
        return np.empty(0), np.empty(0)


def find_jumps(
    curves: Curves, times: Floats, values: Floats, decided: Floats, kinks: Floats
) -> tuple[Jumps, list[int]]:
    """The jumps, given a scan of the curves; and the curves with one that moves with the state."""
    rows, cells = _steep_cells(values)
    is_known = np.searchsorted(decided, times[cells]) < np.searchsorted(decided, times[cells + 1])
    rows, cells = rows[~is_known], cells[~is_known]
    found = np.concatenate([_steepest(curves, rows, times[cells], times[cells + 1]), kinks])
    if not len(found):
        return Jumps(decided), []
    floors = _NEGLIGIBLE * np.abs(values).mean(axis=1, keepdims=True)
    nudged = attrs.evolve(curves, states=curves.states * _NUDGE)
    sharp, steep = (_rises(curves, found, width, floors) for width in (MARGIN, STEEP))
    steep &= ~sharp.any(axis=0) & (np.arange(len(found)) < len(rows))
    is_sharp = (sharp & _rises(nudged, found, MARGIN, floors)).any(axis=0)
    is_steep = (steep & _rises(nudged, found, STEEP, floors)).any(axis=0)
    moving = ((sharp | steep) & ~(is_sharp | is_steep)).any(axis=1)

    sharp_times = merged(np.concatenate([decided, found[is_sharp]]), EDGE)
    steep_times = merged(found[is_steep], 4 * STEEP)
    gaps = np.abs(steep_times[:, np.newaxis] - sharp_times).min(axis=1, initial=1.0)
    return Jumps(sharp_times, steep_times[gaps > 4 * STEEP]), np.flatnonzero(moving).tolist()


def _outcomes(coefficients: Coefficients, times: Floats) -> Floats:
    """Two rows of checksums: of the decisions at each time, and of the sides of the kinks."""
    model, table = coefficients.model, np.empty((2, len(times)))
    paths = len(times) if coefficients.takes_arrays else 1
    places: list[slice] | range = [slice(None)] if coefficients.takes_arrays else range(len(times))
    start = np.array(model.initial(), float)[:, np.newaxis]
    with np.errstate(all="ignore"):
        for place in places:
            log = DecisionLog(paths)
            for method in (model.drift, model.diffusion):
                method(TracedTime(times[place], log), list(start.repeat(paths, axis=1)))
            table[0, place], table[1, place] = log.decisions, log.kinks
    return np.nan_to_num(table)


def _changes(
    outcomes: Callable[[Floats], Floats], times: Floats, parts: int
) -> tuple[Floats, Floats]:
    """The first times of new outcomes, in each of the two rows. Every change is followed down."""
    cuts, table = times[np.newaxis], outcomes(times)[:, np.newaxis]
    while True:
        brackets, cells = np.nonzero((table[..., 1:] != table[..., :-1]).any(axis=0))
        low, high = cuts[brackets, cells], cuts[brackets, cells + 1]
        before, after = table[:, brackets, cells], table[:, brackets, cells + 1]
        if not 0 < len(low) <= 4 * MAX_JUMPS or (high - low).max() < _PRECISION:
            is_decided = before[0] != after[0]
            return merged(high[is_decided], EDGE), merged(high[~is_decided], EDGE)
        cuts = np.linspace(low, high, parts + 1, axis=1)
        inside = outcomes(cuts[:, 1:-1].ravel()).reshape(2, len(low), -1)
        table = np.concatenate([before[..., np.newaxis], inside, after[..., np.newaxis]], axis=2)


def _steep_cells(values: Floats) -> tuple[Integers, Integers]:
    """The curve and the cell of each change that is far larger than those nearby."""
    found: dict[int, int] = {}
    for row in distinct_rows(values):
        changes = np.pad(np.diff(values[row]), _LAG)
        sizes = np.abs(changes)
        nearby = np.minimum(sizes[: -2 * _LAG], sizes[2 * _LAG :])
        floor = _NEGLIGIBLE * np.abs(values[row]).mean()
        cells = _LAG + np.flatnonzero(sizes[_LAG:-_LAG] > _STEEPER * nearby + floor)
        left, right = (changes[cells + side] / changes[cells] for side in (-1, 1))
        found |= dict.fromkeys((cells[(left < 1) & (right <= 1)] - _LAG).tolist(), row)
    return np.array(list(found.values()), np.int64), np.array(list(found), np.int64)


def _steepest(curves: Curves, rows: Integers, low: Floats, high: Floats) -> Floats:
    """For each bracket, the time just after the largest change of its curve."""
    parts, each = _PARTS if curves.coefficients.takes_arrays else 2, np.arange(len(rows))
    while len(rows) and (high - low).max() > _PRECISION:
        cuts = np.linspace(low, high, parts + 1, axis=1)
        values = curves.at(cuts.ravel()).reshape(-1, *cuts.shape)[rows, each]
        cells = np.abs(np.diff(values)).argmax(axis=1)
        low, high = cuts[each, cells], cuts[each, cells + 1]
    return high


def _rises(curves: Curves, times: Floats, width: float, floors: Floats) -> NDArray[np.bool_]:
    """For each curve and time, whether it changes within `width`, and hardly more within four."""
    around = np.clip(np.add.outer([-4 * width, -width, width, 4 * width], times), EDGE, 1 - EDGE)
    values = curves.at(around.ravel()).reshape(-1, *around.shape)
    near, far = values[:, 2] - values[:, 1], values[:, 3] - values[:, 0]
    is_inside = (times > 4 * width) & (times < 1 - 4 * width)
    return np.asarray((np.abs(far) > floors) & (np.abs(near - far) < np.abs(far) / 4) & is_inside)


def merged(times: Floats, distance: float) -> Floats:
    """Return the times in order, with only the last of any that are close, and none at 0 or 1."""
    times = np.sort(times[times > distance])
    return times[np.diff(times, append=1.0) > distance]
