"""A formula's derivatives along some directions, by forward differentiation.

It uses only a part's own arithmetic, so it compiles and needs no sympy.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce

import attrs
import numpy as np

from mlrr_plugins._parts.formulas import CONSTANTS, FUNCTIONS, Formula, as_float, names_in
from mlrr_plugins._parts.values import TINY, Value, Vector, dot, is_zero


@attrs.frozen(eq=False)
class Sloped:
    """A value with its slope along each direction. A minimum also keeps what it is the least of."""

    value: Value
    slopes: Vector
    least_of: Sequence["Sloped"] = ()

    @property
    def is_flat(self) -> bool:
        return all(map(is_zero, self.slopes))

    def __add__(self, other: "Sloped") -> "Sloped":
        return _chained(self.value + other.value, (self, lambda: None), (other, lambda: None))

    def __sub__(self, other: "Sloped") -> "Sloped":
        return _chained(self.value - other.value, (self, lambda: None), (other, lambda: -1.0))

    def __mul__(self, other: "Sloped") -> "Sloped":
        a, b = self.value, other.value
        return _chained(a * b, (self, lambda: b), (other, lambda: a))

    def __truediv__(self, other: "Sloped") -> "Sloped":
        ratio, b = self.value / other.value, other.value
        return _chained(ratio, (self, lambda: 1 / b), (other, lambda: -ratio / b))

    def __pow__(self, other: "Sloped") -> "Sloped":
        a, p = self.value, other.value
        power = a**p

        def slope() -> Value:  # a root's is infinite at 0, where a noise that vanishes meets it
            return p * a ** (p - 1) if isinstance(p, float) and p >= 1 else p * power / (a + TINY)

        return _chained(power, (self, slope), (other, lambda: power * np.log(a + TINY)))

    def __neg__(self) -> "Sloped":
        return _chained(-self.value, (self, lambda: -1.0))

    def __pos__(self) -> "Sloped":
        return self


def with_slopes(
    formula: Formula, values: Mapping[str, Value], slopes: Mapping[str, Vector], count: int
) -> Sloped:
    """Return the formula's value and slopes, given those of the names that move."""
    flat, known = [0.0] * count, {**CONSTANTS, **values}

    def named(name: str) -> Sloped:
        value = known[name]
        return Sloped(
            np.float64(value) if isinstance(value, int | float) else value, slopes.get(name, flat)
        )

    names = {name: named(name) for name in names_in(formula) if name in known}
    with np.errstate(all="ignore"):
        found: Sloped = formula.expression.evaluate(
            names, _FUNCTIONS, lambda number: Sloped(as_float(number), flat)
        )
    return found


def _chained(value: Value, *parts: tuple[Sloped, Callable[[], Value]]) -> Sloped:
    """Each part comes with the derivative in it, or None for 1. Only those that move count."""
    slopes: Vector = [0.0] * len(parts[0][0].slopes)
    for part, derivative in parts:
        if not part.is_flat:
            factor = derivative()
            terms = (x if factor is None else dot([factor], [x]) for x in part.slopes)
            slopes = [
                b if is_zero(a) else a if is_zero(b) else a + b
                for a, b in zip(slopes, terms, strict=True)
            ]
    return Sloped(value, slopes)


def _applied(name: str, x: Sloped) -> Sloped:
    value = FUNCTIONS[name](x.value)
    return _chained(value, (x, lambda: DERIVATIVES[name](x.value, value)))


def _chosen(name: str, a: Sloped, b: Sloped) -> Sloped:
    is_first = a.value > b.value if name == "max" else a.value < b.value
    pairs = zip(a.slopes, b.slopes, strict=True)
    slopes = [0.0 if is_zero(x) and is_zero(y) else np.where(is_first, x, y) for x, y in pairs]
    least_of = [*(a.least_of or [a]), *(b.least_of or [b])] if name == "min" else []
    return Sloped(FUNCTIONS[name](a.value, b.value), slopes, least_of)


DERIVATIVES: dict[str, Callable[[Value, Value], Value]] = {  # from the argument and the value
    "exp": lambda x, y: y,
    "log": lambda x, y: 1 / x,
    "sqrt": lambda x, y: 0.5 / (y + math.sqrt(TINY)),
    "abs": lambda x, y: np.where(x < 0, -1.0, 1.0),
    "sin": lambda x, y: np.cos(x),
    "cos": lambda x, y: -np.sin(x),
    "tan": lambda x, y: 1 + y * y,
    "sinh": lambda x, y: np.cosh(x),
    "cosh": lambda x, y: np.sinh(x),
    "tanh": lambda x, y: 1 - y * y,
    "arctan": lambda x, y: 1 / (1 + x * x),
    "normal_cdf": lambda x, y: np.exp(-0.5 * x * x) / math.sqrt(2 * math.pi),
    "step": lambda x, y: 0.0,
}
_FUNCTIONS: dict[str, Callable[..., Sloped]] = {
    **{name: partial(_applied, name) for name in DERIVATIVES},
    "max": lambda *values: reduce(partial(_chosen, "max"), values),
    "min": lambda *values: reduce(partial(_chosen, "min"), values),
}


def jumps_with(formula: Formula, moving: Sequence[str]) -> bool:
    """Whether it takes `step` of something that depends on one of these names."""
    found = []

    def step(x: Sloped) -> Sloped:
        found.append(not x.is_flat)
        return x

    def any_of(*values: Sloped) -> Sloped:
        return reduce(Sloped.__add__, values)

    generic = np.array([math.pi / 4])  # an array, so that no slope counts as a plain 0
    names = {x: Sloped(generic, [generic if x in moving else 0.0]) for x in names_in(formula)}
    functions: dict[str, Callable[..., Sloped]] = dict.fromkeys(FUNCTIONS, any_of)
    functions["step"] = step
    with np.errstate(all="ignore"):
        formula.expression.evaluate(names, functions, lambda _: Sloped(generic, [0.0]))
    return any(found)
