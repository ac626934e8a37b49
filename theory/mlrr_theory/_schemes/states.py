"""Where a step is expanded: a time and a state, with the equation there."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import attrs
import numpy as np
import sympy

from mlrr_plugins import Model, PathParts
from mlrr_theory._schemes.coefficients import ONE, Coefficient, variable
from mlrr_theory._schemes.series import Expansion
from mlrr_theory._schemes.values import SeriesValue, series_of, value_of

_TIME = sympy.Symbol("t", real=True)
_WEIGHT = 10  # of a derivative, counting t twice: beyond any that an expansion reaches
_ORDERS = [(i, j) for i, j in product(range(_WEIGHT + 1), repeat=2) if 2 * i + j <= _WEIGHT]

_Derivatives = Mapping[tuple[int, int], Coefficient]  # by their orders in t and in x


@attrs.frozen
class State:
    model: Model
    t: Coefficient
    x: Sequence[Coefficient]

    def values(self, expansion: Expansion) -> tuple[Any, list[Any]]:
        t, *x = (value_of(expansion.term(own)) for own in (self.t, *self.x))
        return t, x

    def __str__(self) -> str:
        pairs = zip(("t", *names_of(self.model)), (self.t, *self.x), strict=True)
        return ", ".join(f"{name} = {own.value:.4g}" for name, own in pairs)


@attrs.frozen
class GeneralEquation(Model):
    """dx = a(t, x) dt + b(t, x) dW, where every derivative of a and b at (t, x) is a symbol.

    On plain numbers, which a scheme may try while it adapts itself, it is one nonlinear equation.
    """

    t: Coefficient = ONE
    x: Coefficient = ONE
    a: _Derivatives = attrs.field(factory=dict, eq=False)
    b: _Derivatives = attrs.field(factory=dict, eq=False)

    def initial(self) -> Sequence[float]:
        return [1.0]

    def drift(self, t: Any, x: Sequence[Any]) -> list[Any]:
        return [self._at(self.a, t, x[0]) if _has_series(t, *x) else np.cos(t) - x[0] ** 3]

    def diffusion(self, t: Any, x: Sequence[Any]) -> list[list[Any]]:
        return [[self._at(self.b, t, x[0]) if _has_series(t, *x) else 1 + np.sin(t + x[0]) / 2]]

    def milstein_term(self, t: Any, h: Any, x: Sequence[Any], dw: Sequence[Any]) -> Any:
        if not _has_series(t, *x):
            return None
        slope = self._at({(i, j - 1): c for (i, j), c in self.b.items() if j}, t, x[0])
        return [self._at(self.b, t, x[0]) * slope * (dw[0] * dw[0] - h) / 2]

    def _at(self, derivatives: _Derivatives, t: Any, x: Any) -> SeriesValue:
        expansion = (x if isinstance(x, SeriesValue) else t).expansion
        powers = []  # of each shift, over their factorials
        for value, centre in ((t, self.t), (x, self.x)):
            shift, own = value - value_of(expansion.term(centre)), [value_of(expansion.term(ONE))]
            for k in range(1, _WEIGHT + 1):
                own.append(own[-1] * shift / k)
            powers.append([series_of(power, expansion) for power in own])
        terms = ((c, powers[0][i].times(powers[1][j])) for (i, j), c in derivatives.items())
        return value_of(expansion.combination(terms))


def general_states(is_positive: bool) -> Iterator[State]:
    """Yield general equations without end, with values of either sign and of several sizes."""
    rng = np.random.default_rng(0)

    def drawn(name: str, signs: Sequence[int] = (-1, 1)) -> Coefficient:
        symbol = sympy.Symbol(name, **{"positive" if len(signs) == 1 else "real": True})
        return variable(symbol, float(rng.choice(signs) * math.exp(rng.uniform(-1, 1))))

    def derivatives(name: str) -> _Derivatives:
        return {(i, j): drawn(f"{name}_{'t' * i}{'x' * j}".rstrip("_")) for i, j in _ORDERS}

    while True:
        t, x = drawn("t", [1]), drawn("x", [1] if is_positive else [-1, 1])
        yield State(GeneralEquation(t, x, derivatives("a"), derivatives("b")), t, [x])


def states_of(parts: PathParts) -> Iterator[State]:
    """Yield some states that the model's paths visit."""
    for t, states in parts.trial_states():
        for column in states.T.tolist():
            pairs = zip(names_of(parts.model), column, strict=True)
            symbols = [sympy.Symbol(x, **{"positive" if y > 0 else "real": True}) for x, y in pairs]
            yield State(parts.model, variable(_TIME, t), [*map(variable, symbols, column)])


def names_of(model: Model) -> list[str]:
    count, names = len(model.initial()), model.names
    is_usable = isinstance(names, Sequence) and len({*map(str, names)} - {"t"}) == count
    return [*map(str, names)] if is_usable else [f"x{i + 1}" for i in range(count)]


def _has_series(*values: Any) -> bool:
    return any(isinstance(value, SeriesValue) for value in values)
