"""A model's coefficients as functions of time, at a few fixed states."""

import attrs
import numpy as np

from mlrr_plugins._parts.probing.coefficients import Coefficients
from mlrr_plugins._parts.probing.region import EDGE, Region, finite_or_zero
from mlrr_plugins._parts.values import Floats

_CELLS = 2**15  # an hour in a year, or a day in 30, spans a few
_CELLS_IN_TURN = 2**10  # for a model that takes one time a call
_LEAST_CELLS = 2**6
_ENTRIES = 2**21  # of all the coefficients at all the times of a scan: tens of milliseconds
_JITTER = 1e-3  # of a state, so that a difference of equal components is not 0


@attrs.frozen
class Curves:
    """A curve in t for the drift and for the noise of each component, at each of `states`."""

    coefficients: Coefficients
    maturity: float
    states: Floats

    def at(self, times: Floats) -> Floats:
        """One row a curve, at these fractions of the maturity."""
        trial = self.maturity * times, self.states
        tables = self.coefficients.drift(*trial), self.coefficients.noise(*trial)
        rows = np.concatenate([table.transpose(0, 2, 1) for table in tables])
        return finite_or_zero(rows.reshape(-1, len(times)))


def curves_of(region: Region) -> Curves:
    """Return the curves at states below, near and above the start."""
    states = region.states(0.01, 0.01, 2) * [0.5, 1, 1]
    jitter = np.random.default_rng(0).uniform(1, 1 + _JITTER, states.shape)
    return Curves(region.coefficients, region.maturity, states * jitter)


def scan_cells(coefficients: Coefficients) -> int:
    """How many cells a scan of the maturity can afford: a power of two."""
    model = coefficients.model
    affordable = _ENTRIES // (len(model.initial()) * (1 + model.noises))
    most = _CELLS if coefficients.takes_arrays else _CELLS_IN_TURN
    return 1 << max(min(most, affordable), _LEAST_CELLS).bit_length() - 1


def scan_times(coefficients: Coefficients) -> Floats:
    """Return evenly spaced times, just inside the ends and just off any round date."""
    return np.linspace(EDGE / 2, 1 - EDGE * np.pi, scan_cells(coefficients) + 1)


def distinct_rows(values: Floats) -> list[int]:
    """The curves that vary, less those that are multiples of others."""
    rows = np.flatnonzero(values.max(axis=1) > values.min(axis=1))
    weights = np.linspace(1, 2, values.shape[1]) ** 2
    keys = [abs(values[row] @ weights) / np.abs(values[row]).sum() for row in rows]
    sizes = [np.abs(values[row]).max() / np.abs(values[row]).sum() for row in rows]
    marks = (f"{key:.9f} {size:.9e}" for key, size in zip(keys, sizes, strict=True))
    return list(dict(zip(marks, rows.tolist(), strict=True)).values())
