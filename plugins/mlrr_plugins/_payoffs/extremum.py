"""The running minimum or maximum of the first component, and the lookback options on it."""

import attrs
import numpy as np

from mlrr_core import checks
from mlrr_plugins._parts.dates import Dates, optional_dates, times_of
from mlrr_plugins._parts.dynamics import Model, Scheme
from mlrr_plugins._parts.payoff import Payoff
from mlrr_plugins._parts.step import Step
from mlrr_plugins._parts.values import Rates, Value, Vector
from mlrr_plugins._payoffs.strikes import (
    CALL,
    Strike,
    as_extremum,
    as_strike,
    excess,
    intrinsic,
    require_in_range,
    require_one_way_of_watching,
)


def has_exact_bridge(model: Model, scheme: Scheme) -> bool:
    """Whether the first component's logarithm is exactly a Brownian bridge between the steps."""
    return scheme.exact and scheme.is_logarithmic(model)


@attrs.frozen(kw_only=True)
class RunningExtreme(Payoff):
    """A payoff that remembers the extreme so far: of the grid's points, or of their bridges."""

    is_maximum: bool
    bridged: bool
    exact_bridge: bool

    smoothness = "rough"
    on_first_component = True

    @property
    def watches(self) -> str | None:
        return ("max" if self.is_maximum else "min") if self.bridged else None

    @property
    def exact(self) -> bool:
        return self.bridged and self.exact_bridge

    def rates(self, alpha: float, beta: float) -> Rates:
        # The grid misses the true extreme by about sqrt(h), and the bridge by about h.
        order = 1.0 if self.bridged else 0.5
        return min(alpha, order), min(beta, 2 * order)

    def start(self, x: Vector) -> Vector:
        return [x[0]]

    def update(self, memory: Vector, step: Step) -> Vector:
        further = np.maximum if self.is_maximum else np.minimum
        return [further(memory[0], step.extreme if self.bridged else step.after[0])]


@attrs.frozen
class FloatingTerms:
    """It pays (S_T - factor min S)+ for a call, and (factor max S - S_T)+ for a put.

    Args:
        factor: As in those formulas.
        extremum: How a continuous path is watched. "bridge", the default, fills in each step with a
            Brownian bridge, and has a bias of order h. "grid" looks at the nodes alone: order
            sqrt(h).
        dates: To watch the path on these dates alone.
    """

    side: int
    factor: float = checks.number_field(above=0, default=1.0)
    extremum: str | None = attrs.field(default=None, converter=as_extremum)
    dates: Dates | None = attrs.field(default=None, converter=optional_dates)

    def bind(self, model: Model, scheme: Scheme, maturity: float) -> Payoff:
        return _lookback(self, self.side != CALL, model, scheme, maturity)

    def pay(self, final: Value, extreme: Value) -> Value:
        return np.maximum(excess(self.side, final, self.factor * extreme), 0.0)


@attrs.frozen
class FixedTerms:
    """It pays (max S - K)+ for a call, and (K - min S)+ for a put.

    Args:
        strike: A number, or a list for one output each.
        extremum: How a continuous path is watched. "bridge", the default, fills in each step with a
            Brownian bridge, and has a bias of order h. "grid" looks at the nodes alone: order
            sqrt(h).
        dates: To watch the path on these dates alone.
    """

    side: int
    strike: Strike = attrs.field(converter=as_strike)
    extremum: str | None = attrs.field(default=None, converter=as_extremum)
    dates: Dates | None = attrs.field(default=None, converter=optional_dates)

    def bind(self, model: Model, scheme: Scheme, maturity: float) -> Payoff:
        require_in_range(model, scheme, self.strike)
        return _lookback(self, self.side == CALL, model, scheme, maturity)

    def pay(self, final: Value, extreme: Value) -> Value:
        return intrinsic(self.side, extreme, self.strike)


@attrs.frozen(kw_only=True)
class Lookback(RunningExtreme):
    terms: FloatingTerms | FixedTerms

    def value(self, x: Vector, memory: Vector) -> Value:
        return self.terms.pay(x[0], memory[0])


@attrs.frozen
class DatedLookback(Payoff):
    terms: FloatingTerms | FixedTerms
    is_maximum: bool
    dates: tuple[float, ...]

    on_first_component = True

    def start(self, x: Vector) -> Vector:
        return [-np.inf if self.is_maximum else np.inf]

    def on_date(self, memory: Vector, t: Value, x: Vector) -> Vector:
        return [(np.maximum if self.is_maximum else np.minimum)(memory[0], x[0])]

    def value(self, x: Vector, memory: Vector) -> Value:
        return self.terms.pay(x[0], memory[0])


def _lookback(
    terms: FloatingTerms | FixedTerms,
    is_maximum: bool,
    model: Model,
    scheme: Scheme,
    maturity: float,
) -> Payoff:
    require_one_way_of_watching(terms.extremum, terms.dates)
    if terms.dates is not None:
        return DatedLookback(terms, is_maximum, times_of(terms.dates, maturity))
    return Lookback(
        terms=terms,
        is_maximum=is_maximum,
        bridged=terms.extremum != "grid",
        exact_bridge=has_exact_bridge(model, scheme),
    )
