"""Warnings where a named payoff may read a model otherwise than its author meant."""

import re
from collections.abc import Mapping

from mlrr_plugins._parts.dynamics import Model, has_random_discount
from mlrr_plugins._parts.payoff import Payoff

_PRICE = re.compile(r"(s|spot|price|stock|asset)_?\d*", re.IGNORECASE)
_RATE = re.compile(
    r"r_?[fd]?|ir|rate|interest|(interest|short|discount)_?rate|risk_?free(_?rate)?", re.IGNORECASE
)


def convention_warnings(model: Model, payoff: Payoff) -> tuple[str, ...]:
    return (
        *(_discount_warnings(model) if payoff.discounted else ()),
        *(asset_warnings(model) if payoff.on_first_component else ()),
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
