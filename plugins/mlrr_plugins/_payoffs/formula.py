"""Payoffs written as text."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from mlrr_core import MlrrError, checks
from mlrr_plugins._parts.arguments import is_list
from mlrr_plugins._parts.dates import Dates, optional_dates, times_of
from mlrr_plugins._parts.dynamics import Model, Scheme
from mlrr_plugins._parts.formulas import (
    TIME,
    Formula,
    as_parameters,
    as_table,
    evaluate,
    mentions,
    parse,
    parse_updates,
    smoothness_of,
    updated,
)
from mlrr_plugins._parts.payoff import Payoff
from mlrr_plugins._parts.values import Value, Vector
from mlrr_plugins._payoffs.strikes import MAX_STRIKES

_DISCOUNT = "discount"  # the model's discount factor, unless the name is taken


@attrs.frozen(kw_only=True)
class FormulaTerms:
    """Any payoff, written as formulas.

    The formulas see the state, the memory, both parts' parameters and t. With a built-in model the
    components are s, or s1, s2, ..., and Heston's v. Nothing is discounted for you: the name
    `discount` is the model's discount factor to t.

    Args:
        value: One formula or a list, at the maturity.
        parameters: Named numbers for the formulas.
        dates: When `on_date` acts.
        memory: Names, with their initial values. Those may be formulas in today's state.
        on_date: A formula for each name that changes. They all see the old memory, so their order
            does not matter.
    """

    value: Any
    parameters: Mapping[str, float] | None = None
    dates: Dates | None = attrs.field(default=None, converter=optional_dates)
    memory: Mapping[str, Any] | None = None
    on_date: Mapping[str, Any] | None = None

    def bind(self, model: Model, scheme: Scheme, maturity: float) -> Payoff:
        own = as_parameters(self.parameters, [*model.names, *model.parameters])
        constants = {**model.parameters, **own}
        today = {**constants, **dict(zip(model.names, model.initial(), strict=True)), TIME: 0.0}
        memory = _initial_memory(self.memory, today)
        names = [*today, *memory, _DISCOUNT]
        texts = checks.sequence("value", self.value) if is_list(self.value) else [self.value]
        checks.integer("The length of value", len(texts), at_least=1, at_most=MAX_STRIKES)
        if self.dates is not None and not self.on_date:
            raise MlrrError("dates is given without on_date, so nothing happens on them; add it.")
        return FormulaPayoff(
            formulas=[parse("the payoff's value", text, names) for text in texts],
            is_vector=is_list(self.value),
            model=model,
            constants=constants,
            maturity=maturity,
            memory=memory,
            dates=() if self.dates is None else times_of(self.dates, maturity),
            updates=parse_updates(self.on_date, "memory", memory, names, self.dates is not None),
        )


def _initial_memory(table: object, today: Mapping[str, float]) -> dict[str, Formula]:
    """Return the memory at time 0, where an entry may be a formula in the initial state."""
    memory = {}
    for name, entry in as_table("memory", {} if table is None else table).items():
        if name in today:
            raise MlrrError(f"memory has {name!r}, which is a component or a parameter; rename it.")
        memory[name] = parse(f"memory.{name}", entry, today)
        if not math.isfinite(start := evaluate(memory[name], today)):
            raise MlrrError(f"memory.{name} starts at {start}; give a finite number.")
    return memory


@attrs.frozen(kw_only=True)
class FormulaPayoff(Payoff):
    formulas: Sequence[Formula]
    is_vector: bool
    model: Model
    constants: Mapping[str, float]
    maturity: float
    memory: Mapping[str, Formula]
    dates: tuple[float, ...]
    updates: Mapping[str, Formula]

    discounted = False

    @property
    def smoothness(self) -> str:
        found = map(smoothness_of, [*self.formulas, *self.updates.values()])
        return max(found, key=("smooth", "kinked", "rough").index)

    def start(self, x: Vector) -> Vector:
        today = {**self.constants, TIME: 0.0, **dict(zip(self.model.names, x, strict=True))}
        return [evaluate(formula, today) for formula in self.memory.values()]

    def on_date(self, memory: Vector, t: Value, x: Vector) -> Vector:
        values = self._values([*self.updates.values()], t, x, memory)
        return updated(self.memory, self.updates, values)

    def value(self, x: Vector, memory: Vector) -> Value:
        values = self._values(self.formulas, self.maturity, x, memory)
        results = [evaluate(formula, values) for formula in self.formulas]
        return results if self.is_vector else results[0]

    def _values(
        self, formulas: Sequence[Formula], t: Value, x: Vector, memory: Vector
    ) -> dict[str, Value]:
        known = zip([*self.model.names, *self.memory], [*x, *memory], strict=True)
        values = {**self.constants, TIME: t, **dict(known)}
        if _DISCOUNT not in values and any(mentions(formula, _DISCOUNT) for formula in formulas):
            values[_DISCOUNT] = self.model.discount_to(t, x)
        return values
