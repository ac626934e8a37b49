"""Options on options, priced by nested simulation."""

import math

import attrs

from mlrr_core import MlrrError, checks
from mlrr_plugins._parts.arguments import require
from mlrr_plugins._parts.dynamics import Model, has_random_discount, require_transition
from mlrr_plugins._parts.nested import NestedPayoff
from mlrr_plugins._parts.values import Value, Vector, scaled
from mlrr_plugins._payoffs.strikes import Strike, as_strike, intrinsic


@attrs.frozen(kw_only=True)
class Compound(NestedPayoff):
    """An option with strike_1 at maturity_1, on one with strike_2 at maturity_2."""

    outer_side: int
    inner_side: int
    strike_1: Strike
    strike_2: float
    maturity_1: float
    maturity_2: float
    discounted: bool

    on_first_component = True

    def noises(self, model: Model) -> tuple[int, int]:
        require(model, Model, "A compound option")
        if model.jump_rate:
            raise MlrrError("A compound option cannot follow jumps; choose a model without them.")
        require_transition(model)
        if self.discounted and not _has_constant_rate(model, self.maturity_1, self.maturity_2):
            raise MlrrError(
                "A compound option discounts at a constant rate, and the model has another "
                "discount_to; give it a discount_rate alone, or set discounted = false."
            )
        return model.noises, model.noises

    def scenario(self, model: Model, z: Vector) -> Vector:
        return _move(model, 0.0, self.maturity_1, model.initial(), z)

    def inner(self, model: Model, scenario: Vector, z: Vector) -> Value:
        final = _move(model, self.maturity_1, self.maturity_2, scenario, z)
        return intrinsic(self.inner_side, final[0], self.strike_2)

    def outer(self, model: Model, mean: Value) -> Value:
        rate = model.discount_rate if self.discounted else 0.0
        price = math.exp(-rate * (self.maturity_2 - self.maturity_1)) * mean
        value = intrinsic(self.outer_side, price, self.strike_1)
        return scaled(math.exp(-rate * self.maturity_1), value)


def _has_constant_rate(model: Model, *times: float) -> bool:
    return not has_random_discount(model) and all(
        math.isclose(model.discount_to(t, model.initial()), math.exp(-model.discount_rate * t))
        for t in times
    )


def _move(model: Model, start: float, end: float, x: Vector, z: Vector) -> Vector:
    return model.transition(start, end - start, x, scaled(math.sqrt(end - start), z))


def compound(
    outer_side: int,
    inner_side: int,
    *,
    strike_1: Strike,
    strike_2: float,
    maturity_1: float,
    maturity_2: float,
    discounted: bool = True,
) -> Compound:
    """The model is `black_scholes`, with no term structure or cash dividend.

    Args:
        strike_1, maturity_1: Those of the outer option. The strike may be a list.
        strike_2, maturity_2: Those of the option that it is written on.
        discounted: Whether both are discounted.
    """
    first = checks.number("maturity_1", maturity_1, above=0)
    second = checks.number("maturity_2", maturity_2, above=0)
    if second <= first:
        raise MlrrError(
            f"maturity_2 is {second:g}; the underlying option must expire last, so give a number "
            f"above maturity_1 = {first:g}."
        )
    return Compound(
        outer_side=outer_side,
        inner_side=inner_side,
        strike_1=as_strike(strike_1, "strike_1", at_least=0),
        strike_2=checks.number("strike_2", strike_2, at_least=0),
        maturity_1=first,
        maturity_2=second,
        discounted=checks.flag("discounted", discounted),
    )
