"""Warnings where a named payoff may read a model otherwise than its author meant."""

import re
from collections.abc import Iterator, Mapping
from itertools import takewhile
from numbers import Real

from mlrr_plugins._parts.dynamics import Model, has_random_discount
from mlrr_plugins._parts.payoff import Payoff
from mlrr_plugins._parts.probing.coefficients import relative_noises

_PRICE = re.compile(r"(s|spot|price|stock|asset)_?\d*", re.IGNORECASE)
_RATE = re.compile(
    r"r_?[fd]?|ir|rate|interest|(interest|short|discount)_?rate|risk_?free(_?rate)?", re.IGNORECASE
)
_PERCENT_VOLATILITY = 3.0  # no traded asset keeps 300% for long
_PERCENT_RATE = 1.0  # rates of 50% have been paid, and of 100% hardly ever
_ANY_PERCENT = 1000.0  # a larger ratio is that of a state that starts near 0, and is no price


def convention_warnings(model: Model, payoff: Payoff) -> tuple[str, ...]:
    return (
        *(_discount_warnings(model) if payoff.discounted else ()),
        *(asset_warnings(model) if payoff.on_first_component else ()),
        *(_percent_warnings(model) if _PRICE.fullmatch(_names(model)[0]) else ()),
    )


def _percent_warnings(model: Model) -> Iterator[str]:
    prices = sum(1 for _ in takewhile(_PRICE.fullmatch, _names(model)))
    volatility = relative_noises(model, 0.0, prices).max()
    if _PERCENT_VOLATILITY <= volatility < _ANY_PERCENT:
        yield (
            f"The volatility is {volatility:.4g}, which is {100 * volatility:,.0f}%. If "
            f"{volatility:.4g}% was meant, write {volatility / 100:.4g}."
        )
    if isinstance(rate := model.discount_rate, Real) and abs(rate) >= _PERCENT_RATE:
        yield (
            f"The interest rate is {rate:g}, which is {100 * rate:,.0f}%. If {rate:g}% was meant, "
            f"write {rate / 100:g}."
        )


def asset_warnings(model: Model) -> tuple[str, ...]:
    """Return the warnings for a payoff that takes the first component to be its one asset."""
    first, *others = _names(model)
    assets = model.assets if isinstance(model.assets, int) else 1
    prices = [name for name in others[: assets - 1] if _PRICE.fullmatch(name)]
    if prices and not _PRICE.fullmatch(first):
        return (
            f"The payoff is written on {first!r}, the first component of the state, and not on "
            f"{prices[0]!r}. Put {prices[0]!r} first, or name the component in a formula payoff.",
        )
    counts_assets = type(model).assets is not Model.assets
    if prices or (counts_assets and assets > 1):
        return (
            f"The payoff is written on {first!r} alone, the first of several assets. To choose, "
            "put the asset first, or use a basket or a formula payoff.",
        )
    return ()


def _discount_warnings(model: Model) -> tuple[str, ...]:
    parameters = list(map(str, model.parameters)) if isinstance(model.parameters, Mapping) else []
    if model.discount_rate or "r" in parameters:
        return ()
    if has_random_discount(model) or model.discount_to(1.0, model.initial()) != 1:
        return ()
    if type(model).discount_rate is Model.discount_rate:  # it never meant to discount
        return ()
    # A component named R is more often a count or a radius.
    for name in (name for name in _names(model) if name.islower() and _RATE.fullmatch(name)):
        return (
            f"The payoff is not discounted: {name!r} is a component of the state, and only a "
            f"parameter named r discounts. Add a component accrued with the drift {name}, and "
            'give the model the key discount = "exp(-accrued)".',
        )
    for name in filter(_RATE.fullmatch, parameters):
        return (
            f"The payoff is not discounted: only a parameter named r discounts, and {name!r} does "
            "not. Rename it r, or add r = 0 to leave the payoff undiscounted.",
        )
    return ()


def _names(model: Model) -> list[str]:
    """Return the components' names. A model may use `names` for its own ends."""
    names = model.names if isinstance(model.names, list | tuple) else ()
    return [*map(str, names)] or ["x"]
