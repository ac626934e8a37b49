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
from mlrr_plugins._timeline.calendar import Calendar
from mlrr_plugins._timeline.curves import Curves, curves_of, distinct_rows, scan_cells, scan_times
from mlrr_plugins._timeline.features import resolution_for
from mlrr_plugins._timeline.jumps import MAX_JUMPS, STEEP, Jumps, decided_times, find_jumps, merged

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
    """The time grid that the parts need.

    `dates` are theirs and the model's jumps in t, and `base` a base grid through them, all in
    fractions of the maturity.
    `coarsest` is the resolution on that grid which follows the smooth features.
    """

    dates: tuple[float, ...] = ()
    base: tuple[float, ...] = UNIFORM
    coarsest: float = 1.0
    warnings: tuple[str, ...] = ()

    def nodes(self, maturity: float) -> tuple[float, ...]:
        return tuple(maturity * node for node in self.base)


def dates_alone(calendar: Calendar) -> Timeline:
    """Return the grid of a problem that has no bias, however long its steps."""
    dates = tuple(Jumps(calendar.fractions()).dates)
    return Timeline(dates, (0.0, *dates, 1.0))


def timeline_of(model: Model, calendar: Calendar) -> Timeline:
    coefficients, dates = coefficients_of(model, calendar.maturity), dates_alone(calendar).dates
    unscanned = Timeline(dates, base_grid(dates))
    if not coefficients.uses_time:
        return unscanned
    try:
        too_many = attrs.evolve(
            unscanned, coarsest=math.ceil(MAX_COARSEST / (len(dates) + 1)), warnings=(_TOO_MANY,)
        )
        return _scanned(coefficients, calendar) or too_many
    except Exception as error:  # a scheme may never ask for the value that fails
        warning = (
            f"The coefficients of {type(model).__name__} could not be scanned in t "
            f"({type(error).__name__}: {error}), so the time grid ignores any jump or season."
        )
        return attrs.evolve(unscanned, warnings=(warning,))


def _scanned(coefficients: Coefficients, calendar: Calendar) -> Timeline | None:
    """Return the grid through the dates and the jumps, or None if the jumps are too many."""
    maturity, own = calendar.maturity, calendar.fractions(calendar.model)
    decided, kinks = decided_times(coefficients, maturity)
    if len(decided) > MAX_JUMPS:
        return None
    decided = merged(np.concatenate([decided, own]), EDGE)
    curves = curves_of(region_from(coefficients, [0, *maturity * decided, maturity]))
    times = scan_times(coefficients)
    values = curves.at(times)
    jumps, ignored = find_jumps(curves, times, values, decided, kinks)
    if len(jumps.dates) > MAX_JUMPS + len(own):
        return None
    # The model's dates give way to those that it shares with the payoff.
    sharp = np.concatenate([np.setdiff1d(jumps.sharp, own), calendar.fractions()])
    jumps = attrs.evolve(jumps, sharp=merged(sharp, EDGE))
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
