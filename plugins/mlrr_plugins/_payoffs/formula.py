"""Payoffs written as text."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from mlrr_core import checks
from mlrr_plugins._parts.arguments import is_list
from mlrr_plugins._parts.dynamics import Model, Scheme
from mlrr_plugins._parts.formulas import (
    TIME,
    Formula,
    as_parameters,
    evaluate,
    parse,
    smoothness_of,
)
from mlrr_plugins._parts.payoff import Payoff
from mlrr_plugins._parts.values import Value, Vector
from mlrr_plugins._payoffs.strikes import MAX_STRIKES


@attrs.frozen(kw_only=True)
class FormulaTerms:
    """One formula or a list, in the final state, t (the maturity) and both parts' parameters."""

    value: Any
    parameters: Mapping[str, float] | None = None

    def bind(self, model: Model, scheme: Scheme, maturity: float) -> Payoff:
        own = as_parameters(self.parameters, [*model.names, *model.parameters])
        constants = {**model.parameters, **own, TIME: maturity}
        texts = checks.sequence("value", self.value) if is_list(self.value) else [self.value]
        checks.integer("The length of value", len(texts), at_least=1, at_most=MAX_STRIKES)
        formulas = [parse("the payoff's value", text, [*model.names, *constants]) for text in texts]
        return FormulaPayoff(formulas, is_list(self.value), model.names, constants)


@attrs.frozen
class FormulaPayoff(Payoff):
    formulas: Sequence[Formula]
    is_vector: bool
    names: Sequence[str]
    constants: Mapping[str, float]

    discounted = False

    @property
    def smoothness(self) -> str:
        return max(map(smoothness_of, self.formulas), key=("smooth", "kinked", "rough").index)

    def value(self, x: Vector, memory: Vector) -> Value:
        values = {**self.constants, **dict(zip(self.names, x, strict=True))}
        results = [evaluate(formula, values) for formula in self.formulas]
        return results if self.is_vector else results[0]
