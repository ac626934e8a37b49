"""A formula of a family, as a function of i, R, M and alpha."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import attrs

from mlrr_core._util.errors import MlrrError, located, show
from mlrr_core._util.expressions import parse_expression

Values = Mapping[str, Any]
Formula = Callable[[Values], float]

_NAMES = "i", "j", "R", "M", "alpha"
_MOST_TERMS = 50  # of a sum or a product: a few times the greatest depth
_MOST_NESTED = 2  # sums or products within one another; a third would take minutes
_LONGEST = 200  # operations within one another, which Python's stack must hold


@attrs.frozen
class _Deferred:
    """A value that waits for its names, since a sum gives j several values."""

    at: Formula
    nested: int = 0
    height: int = 0

    @classmethod
    def of(cls, function: Callable[..., float], *parts: "_Deferred") -> "_Deferred":
        if (height := 1 + max(part.height for part in parts)) > _LONGEST:
            raise MlrrError(f"It has over {_LONGEST} operations in a row; use sum or product.")
        nested = max(part.nested for part in parts)
        return cls(lambda values: function(*[part.at(values) for part in parts]), nested, height)

    def __add__(self, other: "_Deferred") -> "_Deferred":
        return self.of(operator.add, self, other)

    def __sub__(self, other: "_Deferred") -> "_Deferred":
        return self.of(operator.sub, self, other)

    def __mul__(self, other: "_Deferred") -> "_Deferred":
        return self.of(operator.mul, self, other)

    def __truediv__(self, other: "_Deferred") -> "_Deferred":
        return self.of(operator.truediv, self, other)

    def __pow__(self, other: "_Deferred") -> "_Deferred":
        return self.of(math.pow, self, other)

    def __neg__(self) -> "_Deferred":
        return self.of(operator.neg, self)

    def __pos__(self) -> "_Deferred":
        return self


def as_formula(name: str, given: Any) -> Formula:
    if hasattr(given, "free_symbols"):  # a sympy expression, which needs no import to work out
        return lambda at: float(given.subs({x: at[x.name] for x in given.free_symbols}).doit())
    if not isinstance(given, str):
        raise MlrrError(
            f'{name} is {show(given)}; give a formula in i, R, M and alpha, such as "M^(i-1)".'
        )
    with located(name):
        arities = {key: arity for key, (arity, _) in _FUNCTIONS.items()}
        parsed = parse_expression(given, dict.fromkeys(_NAMES, 2), arities, exact=False)
        names = {key: _Deferred(partial(_named, key)) for key in _NAMES}
        functions = {key: function for key, (_, function) in _FUNCTIONS.items()}
        value: _Deferred = parsed.evaluate(names, functions, lambda x: _Deferred(lambda _: 1.0 * x))
    return value.at


def _named(name: str, values: Values) -> float:
    return float(values[name])


def _over_j(
    total: Callable[[Iterable[float]], float], term: _Deferred, first: _Deferred, last: _Deferred
) -> _Deferred:
    def at(values: Values) -> float:
        low, high = first.at(values), last.at(values)
        if low % 1 or high % 1 or not high - low < _MOST_TERMS:
            raise MlrrError(
                f"j runs from {low:g} to {high:g}; give whole numbers, for at most {_MOST_TERMS} "
                "terms."
            )
        return total(term.at({**values, "j": j}) for j in range(int(low), int(high) + 1))

    if term.nested >= _MOST_NESTED:
        raise MlrrError(f"It has over {_MOST_NESTED} sums or products within one another.")
    nested = max(term.nested + 1, first.nested, last.nested)
    return _Deferred(at, nested, 2 + max(part.height for part in (term, first, last)))


def _binomial(n: float, k: float) -> float:
    if k % 1:
        return math.gamma(n + 1) / math.gamma(k + 1) / math.gamma(n - k + 1)
    if k > _LONGEST:
        raise OverflowError
    return math.prod((n - m) / (m + 1) for m in range(int(k))) if k >= 0 else 0.0


_FUNCTIONS: dict[str, tuple[int, Callable[..., _Deferred]]] = {
    "sqrt": (1, partial(_Deferred.of, math.sqrt)),
    "factorial": (1, partial(_Deferred.of, lambda x: math.gamma(x + 1))),
    "binomial": (2, partial(_Deferred.of, _binomial)),
    "delta": (2, partial(_Deferred.of, lambda x, y: float(math.isclose(x, y)))),
    "sum": (3, partial(_over_j, math.fsum)),
    "product": (3, partial(_over_j, math.prod)),
}
