"""What a model's dependence on time asks of the grid."""

import math

import attrs
import numpy as np

from mlrr_plugins._engine.grid import UNIFORM, base_grid
from mlrr_plugins._engine.program import MAX_COARSEST
from mlrr_plugins._parts.dynamics import Model
from mlrr_plugins._parts.probing.coefficients import Coefficients, coefficients_of
from mlrr_plugins._parts.probing.region import EDGE, region_from
from mlrr_plugins._parts.values import Floats
from mlrr_plugins._timeline.curves import Curves, curves_of, distinct_rows, scan_cells, scan_times
from mlrr_plugins._timeline.features import resolution_for
from mlrr_plugins._timeline.jumps import MAX_JUMPS, STEEP, Jumps, decided_times, find_jumps

_LEAST_CELLS = 16  # in each base interval
_POLE = 1e3  # growth over the last cell of a scan that only a pole at the maturity shows

_TOO_MANY = (
    f"The coefficients jump at more than {MAX_JUMPS:,} times, which is the limit, so the time grid "
    "ignores the jumps and the bias may be underestimated. Merge some of them."
)
_TOO_FINE = (
    "The coefficients change in t faster than the time grid can follow, so the bias may be "
    "underestimated. Write a sudden change with step(), or set coarsest under [structure]."
)


@attrs.frozen
class Timeline:
    """The time grid that a model needs.

    `dates` are the jumps, and `base` a base grid through them, in fractions of the maturity.
    `coarsest` is the resolution on that grid which follows the smooth features.
    """

    dates: tuple[float, ...] = ()
    base: tuple[float, ...] = UNIFORM
    coarsest: float = 1.0
    warnings: tuple[str, ...] = ()

    def nodes(self, maturity: float) -> tuple[float, ...]:
        return tuple(maturity * node for node in self.base)


def timeline_of(model: Model, maturity: float) -> Timeline:
    coefficients = coefficients_of(model, maturity)
    if not coefficients.uses_time:
        return Timeline()
    try:
        return _scanned(coefficients, maturity)
    except Exception as error:  # a scheme may never ask for the value that fails
        warning = (
            f"The coefficients of {type(model).__name__} could not be scanned in t "
            f"({type(error).__name__}: {error}), so the time grid ignores any jump or season."
        )
        return Timeline(warnings=(warning,))


def _scanned(coefficients: Coefficients, maturity: float) -> Timeline:
    too_many = Timeline(coarsest=MAX_COARSEST, warnings=(_TOO_MANY,))
    decided, kinks = decided_times(coefficients, maturity)
    if len(decided) > MAX_JUMPS:
        return too_many
    curves = curves_of(region_from(coefficients, [0, *maturity * decided, maturity]))
    times = scan_times(coefficients)
    values = curves.at(times)
    jumps, ignored = find_jumps(curves, times, values, decided, kinks)
    if len(jumps.dates) > MAX_JUMPS:
        return too_many
    # Every grid meets a pole at the maturity in the same way, as in a Brownian bridge.
    ignored += np.flatnonzero(abs(values[:, -1]) > _POLE * abs(values[:, :-1]).max(axis=1)).tolist()
    base = base_grid(jumps.dates)
    values = _between_nodes(curves, np.array(base), jumps) if jumps.dates else values
    values[ignored] = 0
    lengths = np.diff(base)
    needs = (values[row].reshape(len(lengths), -1) for row in distinct_rows(values))
    need = max((resolution_for(curve, lengths) for curve in needs), default=1)
    most = math.ceil(MAX_COARSEST / len(lengths))
    return Timeline(tuple(jumps.dates), base, min(need, most), (_TOO_FINE,) * (need > most))


def _between_nodes(curves: Curves, base: Floats, jumps: Jumps) -> Floats:
    """The curves at equally many times in each base interval, clear of the jumps at its ends."""
    cells = max(scan_cells(curves.coefficients) // (len(base) - 1), _LEAST_CELLS)
    margins = np.where(np.isin(base, Jumps(steep=jumps.steep).dates), 4 * STEEP, EDGE / 2)
    room = np.diff(base) / 4
    starts, ends = base[:-1] + margins[:-1].clip(max=room), base[1:] - margins[1:].clip(max=room)
    return curves.at(np.linspace(starts, ends, (1 << cells.bit_length() - 1) + 1, axis=1).ravel())
