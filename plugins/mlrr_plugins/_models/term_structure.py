"""Rates and volatilities that change on dates, and cash dividends."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

from mlrr_core import MlrrError, checks
from mlrr_plugins._parts.arguments import is_list
from mlrr_plugins._parts.dates import SAME_DATE, increasing_times
from mlrr_plugins._parts.dynamics import Model
from mlrr_plugins._parts.table import Table
from mlrr_plugins._parts.values import LEAST_PRICE, Value, Vector, is_zero

CashDividends = Mapping[float, float]


@attrs.frozen(slots=False)
class Curve:
    """A function of time that takes its next value at each of `changes`."""

    changes: tuple[float, ...]
    values: tuple[float, ...]

    def __call__(self, t: Value) -> Value:
        return self._steps(t) if self.changes else self.values[0]

    def integral(self, t: Value) -> Value:
        if not self.changes:
            return self.values[0] * t
        return self._integrals(t) + self.values[-1] * np.maximum(t - self.changes[-1], 0.0)

    @cached_property
    def _steps(self) -> Table:
        return Table(self.changes, self.values, steps=True)

    @cached_property
    def _integrals(self) -> Table:
        times = 0.0, *self.changes
        return Table(times, np.cumsum([0.0, *np.diff(times) * self.values[:-1]]))


def as_curve(name: str, value: Any, **bounds: float) -> Curve:
    """Return the curve of a number, or of a table whose values each hold up to their time."""
    if not isinstance(value, Mapping):
        return Curve((), (checks.number(name, value, **bounds),))
    keys = "times", "values"
    table = {checks.choice(f"key of {name}", key, keys): entry for key, entry in value.items()}
    for key in keys:
        if key not in table:
            raise MlrrError(f"{name} has no {key}; give it as {{ times = [...], values = [...] }}.")
    times = increasing_times(f"{name}.times", table["times"])
    entries = checks.sequence(f"{name}.values", table["values"])
    values = [checks.number(f"{name}.values", entry, **bounds) for entry in entries]
    if len(times) != len(values):
        raise MlrrError(
            f"{name} has {len(times)} times and {len(values)} values; give one value for each time."
        )
    if times[0] == 0:
        raise MlrrError(
            f"{name}.times starts at 0, so its first value would never hold: each value holds up "
            "to its time. Give the times at which the periods end."
        )
    kept = [k for k, (old, new) in enumerate(pairwise(values)) if old != new]
    return Curve(tuple(times[k] for k in kept), (values[0], *(values[k + 1] for k in kept)))


def as_cash_dividends(value: Any, spot: float) -> CashDividends:
    if value is None or (is_list(value) and not len(value)):
        return {}
    pairs = checks.sequence("cash_dividends", value)
    for pair in pairs:
        if not is_list(pair) or isinstance(pair, Mapping) or len(pair) != 2:
            raise MlrrError(
                f"cash_dividends has the entry {pair!r:.60}; give a list of [time, amount], such "
                "as [[0.5, 2], [1.5, 2]]."
            )
    times = increasing_times("cash_dividends", [time for time, _ in pairs])
    amounts = [checks.number("A cash dividend", amount, at_least=0) for _, amount in pairs]
    for earlier, later in pairwise(times):
        if later <= earlier * (1 + SAME_DATE):
            raise MlrrError(f"cash_dividends has two at the time {later:g}; give their total.")
    for time, amount in zip(times, amounts, strict=True):
        if amount >= spot:
            raise MlrrError(
                f"The cash dividend at the time {time:g} is {amount:g}, and the spot only "
                f"{spot:g}; give [time, amount], with an amount below the spot and in its units."
            )
    return dict(zip(times, amounts, strict=True))


@attrs.frozen(kw_only=True, slots=False)
class MarketModel(Model):
    """Prices that grow at a rate less their yields, of which the first may pay cash.

    A dividend that is larger than the price takes it all, and the price stays at next to nothing.
    """

    s0: tuple[float, ...]
    rate: Curve
    yields: tuple[Curve, ...]
    cash: CashDividends
    given: Mapping[str, float]

    has_positive_price = True

    @property
    def changes(self) -> Sequence[float]:
        """The times at which a coefficient changes its course."""
        return [time for curve in (self.rate, *self.yields) for time in curve.changes]

    @cached_property
    def dates(self) -> tuple[float, ...]:
        """The last of any times that are the same but for rounding, so that all have passed."""
        times = sorted({*self.cash, *self.changes})
        return tuple(a for a, b in pairwise([*times, np.inf]) if b > a * (1 + SAME_DATE))

    @property
    def noises(self) -> int:
        return len(self.s0)

    @property
    def names(self) -> Sequence[str]:
        return price_names(len(self.s0))

    @property
    def parameters(self) -> Mapping[str, float]:
        return self.given

    @property
    def discount_rate(self) -> float:
        return self.rate.values[0]

    def initial(self) -> Sequence[float]:
        return self.s0

    def discount_to(self, t: Value, x: Vector) -> Value:
        return np.exp(-self.rate.integral(t))

    def on_date(self, t: Value, x: Vector) -> Vector:
        return [np.maximum(x[0] - self._amounts(t), LEAST_PRICE), *x[1:]] if self.cash else x

    def drift(self, t: Value, x: Vector) -> Vector:
        return [growth * s for growth, s in zip(self.growth(t), x, strict=True)]

    def growth(self, t: Value) -> Vector:
        rate = self.rate(t)
        return [rate if is_zero(paid := curve(t)) else rate - paid for curve in self.yields]

    @cached_property
    def _amounts(self) -> Table:
        places = np.searchsorted(self.dates, list(self.cash))
        amounts = np.bincount(places, list(self.cash.values()), len(self.dates))
        return Table(self.dates, [0.0, *amounts], steps=True)


def price_names(count: int) -> list[str]:
    return ["s"] if count == 1 else [f"s{i + 1}" for i in range(count)]


def constants_of(curves: Mapping[str, Sequence[Curve]]) -> dict[str, float]:
    """Return the keys that are one plain number, which a formula may use."""
    return {
        name: own[0].values[0]
        for name, own in curves.items()
        if len(own) == 1 and not own[0].changes
    }
