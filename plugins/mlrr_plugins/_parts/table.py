"""A table of numbers that a part can look up, on either path."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mlrr_core import MlrrError
from mlrr_plugins._parts.values import Floats, Value


class Table:
    """A function given by its values: linear between them, and flat outside. Its look-up compiles.

    `table(x)` reads it, or `table(x, t)` if it has times.

    Args:
        points: The values of x, in increasing order.
        values: One for each point; or with `times`, a row of those for each time.
        times: The values of t, in increasing order.
        steps: Make it constant between the points instead. A row then has one value more: the
            first holds below the first point, and each other from its point on.
    """

    def __init__(
        self,
        points: ArrayLike,
        values: ArrayLike,
        times: ArrayLike | None = None,
        *,
        steps: bool = False,
    ) -> None:
        points, when = (
            _as_axis("points", points),
            _as_axis("times", [0.0] if times is None else times),
        )
        shape: tuple[int, ...] = len(when), len(points) + bool(steps)
        wanted, rows = shape[times is None :], _as_finite("values", values)
        if rows.shape != wanted:
            raise MlrrError(f"A table's values have the shape {rows.shape}; give {wanted}.")
        rows, lines = rows.reshape(shape), np.zeros((len(when), len(points) + 1, 2))
        lines[..., 0] = rows if steps else np.hstack([rows[:, :1], rows])
        if not steps:
            lines[:, 1:-1, 1] = np.diff(rows) / np.diff(points)
            lines[:, 1:, 0] -= lines[:, 1:, 1] * points
        self._cells = Cells(points, when, lines, bool(steps))

    def __call__(self, x: Value, t: Value = 0.0) -> Value:
        """Return the function's value at x and t: numbers, or values that stand for many paths."""
        return self._cells.at(x, t)


@attrs.frozen(eq=False)
class Cells:
    """Cell j lies past j of the points. `lines` has its intercept and its slope, for each time."""

    points: Floats
    times: Floats
    lines: Floats
    has_steps: bool

    def at(self, x: Value, t: Value) -> Value:
        t = t if len(self.times) > 1 else 0.0
        for value in (x, t):
            if hasattr(value, "look_up"):  # a stand-in
                return value.look_up(self, x, t)
        x = np.asarray(x, float)
        cell = np.searchsorted(self.points, x, side="right")
        place = np.interp(np.asarray(t, float), self.times, np.arange(len(self.times)))
        row = np.nan_to_num(place).astype(int)
        later, share = np.minimum(row + 1, len(self.times) - 1), (place - row)[..., np.newaxis]
        if row.ndim:
            line = (1 - share) * self.lines[row, cell] + share * self.lines[later, cell]
        else:
            line = ((1 - share) * self.lines[row] + share * self.lines[later])[cell]
        return line[..., 0] + line[..., 1] * np.clip(x, self.points[0], self.points[-1])


def _as_finite(name: str, value: Any) -> Floats:
    try:
        array = np.array(value, float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if not np.isfinite(array).all():
        raise MlrrError(f"A table's {name} are {value!r:.60}; give finite numbers, with no gap.")
    return array


def _as_axis(name: str, value: Any) -> Floats:
    axis = _as_finite(name, value)
    if axis.ndim != 1 or not len(axis) or (np.diff(axis) <= 0).any():
        raise MlrrError(f"A table's {name} are {value!r:.60}; give a list in increasing order.")
    return axis
