"""Running a part on sympy expressions, which must stay polynomials or roots of them."""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np
import sympy

from mlrr_core import MlrrError
from mlrr_theory._algebra.allowance import Allowance, TooLargeError
from mlrr_theory._algebra.floats import meant_by
from mlrr_theory._algebra.stand_in import StandIn
from mlrr_theory._algebra.symbols import Expr

MAX_DEGREE = 40
TERM = 100  # what a term of a sympy expression costs, in products of a polynomial ring's terms

_SUMS: dict[str, Callable[..., Expr]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "negative": operator.neg,
    "positive": operator.pos,
}
_POWERS = {"square": 2, "sqrt": sympy.S.Half, "reciprocal": -1}
_OF_NUMBERS = {name: getattr(sympy, name) for name in ("exp", "log", "sin", "cos")}


class NotPolynomialError(MlrrError):
    """It has no exact figures of this kind."""


class Traced(StandIn):
    """Holds an expression that is multiplied out."""

    def __init__(self, expression: Expr, allowance: Allowance) -> None:
        self.expression, self.allowance = expression, allowance

    def apply(self, name: str, operands: Sequence[Any]) -> "Traced":
        return Traced(self._result(name, *map(expression_of, operands)), self.allowance)

    def look_up(self, *_: Any) -> Any:
        raise TypeError("it looks up a table")

    def __bool__(self) -> bool:
        raise TypeError("it has a Python branch on the state or on the time")

    def _result(self, name: str, a: Expr, *others: Expr) -> Expr:
        if name in _SUMS:
            return _SUMS[name](a, *others)
        if name in ("multiply", "divide"):
            return self._product(a, others[0] if name == "multiply" else self._power(others[0], -1))
        if name in _POWERS or (name == "power" and others[0].is_Rational and others[0].q <= 2):
            return self._power(a, _POWERS.get(name) or others[0])
        if name in _OF_NUMBERS and a.is_number:
            return _OF_NUMBERS[name](a)
        raise TypeError(f"it uses {'a power that is not whole' if name == 'power' else name}")

    def _product(self, a: Expr, b: Expr) -> Expr:
        self.allowance.spend(TERM * len(sympy.Add.make_args(a)) * len(sympy.Add.make_args(b)))
        terms = (x * y for x in sympy.Add.make_args(a) for y in sympy.Add.make_args(b))
        product = sympy.Add(*map(multiplied_out, terms))
        if any(abs(x.exp) > MAX_DEGREE for x in product.atoms(sympy.Pow)):
            raise TooLargeError
        return product

    def _power(self, base: Expr, exponent: Expr) -> Expr:
        if abs(exponent) > MAX_DEGREE:
            raise TooLargeError
        whole = max(int(exponent), 0)
        result = base ** (exponent - whole)
        for _ in range(whole):
            result = self._product(result, base)
        return result


def multiplied_out(term: Expr) -> Expr:
    """Multiply out the sums that the square of a root leaves, and no denominator."""
    sums = [x for x in sympy.Mul.make_args(term) if _is_whole_power_of_sum(x)]
    if not sums:
        return term
    rest = sympy.Mul(*(x for x in sympy.Mul.make_args(term) if x not in sums))
    return sympy.Add(*(rest * x for x in sympy.Add.make_args(sympy.expand(sympy.Mul(*sums)))))


def _is_whole_power_of_sum(factor: Expr) -> bool:
    base, exponent = factor.as_base_exp()
    return bool(base.is_Add and exponent.is_Integer and exponent > 0)


def expression_of(value: Any) -> Expr:
    if isinstance(value, Traced):
        return value.expression
    if isinstance(value, np.ndarray) and value.size == 1:
        return expression_of(value.item())
    if not (isinstance(value, Real | np.bool_) and math.isfinite(value)):
        raise TypeError(f"it computes with {value!r:.40}")
    return meant_by(float(value))


def traced(expressions: Iterable[Expr], allowance: Allowance) -> list[Traced]:
    return [Traced(sympy.S(x), allowance) for x in expressions]


@contextmanager
def tracing(part: str) -> Iterator[None]:
    """The context for running a part, such as "The drift"."""
    try:
        yield
    except TooLargeError:
        raise
    except Exception as error:  # a part may do anything with arrays that an expression cannot
        raise NotPolynomialError(
            f"{part} is not a polynomial: {str(error).rstrip('.')}. Exact figures need "
            "polynomials; estimate this problem by sampling."
        ) from None
