"""A table of numbers that a part can look up, on either path."""

from typing import Any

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
        self._points = _as_axis("points", points)
        self._times = _as_axis("times", [0.0] if times is None else times)
        shape: tuple[int, ...] = len(self._times), len(self._points) + bool(steps)
        wanted, rows = shape[times is None :], _as_finite("values", values)
        if rows.shape != wanted:
            raise MlrrError(f"A table's values have the shape {rows.shape}; give {wanted}.")
        rows = rows.reshape(shape)
        # Cell j lies past j of the points, and holds an intercept and a slope for each time.
        self._cells = np.zeros((len(rows), len(self._points) + 1, 2))
        self._cells[..., 0] = rows if steps else np.hstack([rows[:, :1], rows])
        if not steps:
            self._cells[:, 1:-1, 1] = np.diff(rows) / np.diff(self._points)
            self._cells[:, 1:, 0] -= self._cells[:, 1:, 1] * self._points

    def __call__(self, x: Value, t: Value = 0.0) -> Value:
        t = t if len(self._times) > 1 else 0.0
        for value in (x, t):
            if hasattr(value, "look_up"):  # a stand-in
                return value.look_up(self._points, self._times, self._cells, x, t)
        x = np.asarray(x, float)
        cell = np.searchsorted(self._points, x, side="right")
        place = np.interp(np.asarray(t, float), self._times, np.arange(len(self._times)))
        row = np.nan_to_num(place).astype(int)
        later, share = np.minimum(row + 1, len(self._times) - 1), (place - row)[..., np.newaxis]
        if row.ndim:
            line = (1 - share) * self._cells[row, cell] + share * self._cells[later, cell]
        else:
            line = ((1 - share) * self._cells[row] + share * self._cells[later])[cell]
        return line[..., 0] + line[..., 1] * np.clip(x, self._points[0], self._points[-1])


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
