"""What calls and puts of every family share. A list of strikes gives a list of payoffs."""

from collections.abc import Callable, Sequence

import numpy as np

from mlrr_core import MlrrError, checks
from mlrr_plugins._parts.arguments import is_declared, is_list, numbers
from mlrr_plugins._parts.dates import Dates
from mlrr_plugins._parts.dynamics import Model, Scheme
from mlrr_plugins._parts.values import Value

Strike = float | Sequence[float]

CALL, PUT = 1, -1
SIDES = {"call": CALL, "put": PUT}
MAX_STRIKES = 256


def as_strike(value: Strike, name: str = "strike", **bounds: float) -> Strike:
    strikes = numbers(name, value, **bounds)
    checks.integer(f"The length of {name}", len(strikes), at_least=1, at_most=MAX_STRIKES)
    return strikes if is_list(value) else strikes[0]


def require_in_range(model: Model, scheme: Scheme, strike: Strike, **levels: float) -> None:
    """A price stays above 0, so a negative strike or level for one is a slip."""
    if is_declared(model.has_positive_price) or scheme.is_logarithmic(model):
        numbers("The payoff's strike", strike, at_least=0)
        for name, level in levels.items():
            checks.number(f"The payoff's {name}", level, above=0)


def map_strikes(strike: Strike, payoff: Callable[[float], Value]) -> Value:
    return [payoff(k) for k in strike] if isinstance(strike, Sequence) else payoff(strike)


def excess(side: int, price: Value, strike: Value) -> Value:
    return price - strike if side == CALL else strike - price


def intrinsic(side: int, price: Value, strike: Strike) -> Value:
    return map_strikes(strike, lambda k: np.maximum(excess(side, price, k), 0.0))


def is_geometric(average: str) -> bool:
    return checks.choice("average", average, ("arithmetic", "geometric")) == "geometric"


def as_extremum(name: str | None) -> str | None:
    return None if name is None else checks.choice("extremum", name, ("bridge", "grid"))


def require_one_way_of_watching(extremum: str | None, dates: Dates | None) -> None:
    if extremum is not None and dates is not None:
        raise MlrrError(
            "extremum says how to watch the path continuously, and dates has it watched on those "
            "dates alone; remove one of them."
        )
