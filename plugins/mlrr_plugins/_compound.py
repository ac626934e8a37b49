"""Options on options, priced by nested simulation."""

import math

import attrs
import numpy as np

from mlrr_core import MlrrError, checks
from mlrr_plugins._parts import Model, NestedPayoff, Value, Vector


def _as_discounted(value: bool) -> bool:
    return checks.flag("discounted", value)


@attrs.frozen(kw_only=True)
class PutOnCall(NestedPayoff):
    """(strike_1 - E[(S(maturity_2) - strike_2)+ | S(maturity_1)])+."""

    strike_1: float = checks.number_field(at_least=0)
    strike_2: float = checks.number_field(at_least=0)
    maturity_1: float = checks.number_field(above=0)
    maturity_2: float = checks.number_field(above=0)
    discounted: bool = attrs.field(default=True, converter=_as_discounted)

    def __attrs_post_init__(self) -> None:
        if self.maturity_2 <= self.maturity_1:
            raise MlrrError(
                f"maturity_2 is {self.maturity_2:g}; the call must expire after the put, so give "
                f"a number above maturity_1 = {self.maturity_1:g}."
            )

    def scenario(self, model: Model, z: Vector) -> Vector:
        return model.transition(0.0, self.maturity_1, model.initial(), z)

    def inner(self, model: Model, scenario: Vector, z: Vector) -> Value:
        final = model.transition(self.maturity_1, self.maturity_2 - self.maturity_1, scenario, z)
        return np.maximum(final[0] - self.strike_2, 0.0)

    def outer(self, model: Model, mean: Value) -> Value:
        rate = model.discount_rate if self.discounted else 0.0
        call = math.exp(-rate * (self.maturity_2 - self.maturity_1)) * mean
        return math.exp(-rate * self.maturity_1) * np.maximum(self.strike_1 - call, 0.0)
