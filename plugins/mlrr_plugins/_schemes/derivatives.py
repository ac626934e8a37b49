"""Milstein's term by sympy.

The model's diffusion is run on stand-ins that build sympy expressions, and the derivatives are
evaluated by walking them. Neither way passes through text.
"""

import operator
from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy
from numpy.lib.mixins import NDArrayOperatorsMixin

from mlrr_core import MlrrError
from mlrr_plugins._parts.dynamics import Model
from mlrr_plugins._parts.normal_law import normal_cdf
from mlrr_plugins._parts.probing.coefficients import diffusion_of
from mlrr_plugins._parts.values import Value, Vector, dot

Expr = Any
Terms = list[list[tuple[int, int, Expr]]]

_LARGEST_EXACT_POWER = 16
_MAX_TERMS = 20_000  # those of 33 components with a noise each: some seconds
_TIME = sympy.Symbol("t", real=True)


class _Choice(sympy.Function):  # type: ignore[misc]
    """np.where. Its derivative is that of the branch taken."""

    def _eval_derivative(self, variable: Expr) -> Expr:
        condition, yes, no = self.args
        yes, no = yes.diff(variable), no.diff(variable)
        return yes if yes == no else _Choice(condition, yes, no)


class _Greater(sympy.Function):  # type: ignore[misc]
    def _eval_derivative(self, variable: Expr) -> Expr:
        return sympy.S.Zero


class _NormalCdf(sympy.Function):  # type: ignore[misc]
    def fdiff(self, argindex: int = 1) -> Expr:
        return sympy.exp(-(self.args[0] ** 2) / 2) / sympy.sqrt(2 * sympy.pi)


def _power(base: Expr, exponent: Expr) -> Expr:
    if exponent.is_Float and abs(exponent) <= _LARGEST_EXACT_POWER and float(exponent) % 0.5 == 0:
        exponent = sympy.Rational(int(2 * exponent), 2)
    return base**exponent


_SAME = {name: name for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh")}
_RENAMED = {"arctan": "atan", "arcsin": "asin", "arccos": "acos", "arcsinh": "asinh", **_SAME}
_TO_SYMPY: dict[str, Callable[..., Expr]] = {
    **{ours: getattr(sympy, theirs) for ours, theirs in _RENAMED.items()},
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "positive": operator.pos,
    "power": _power,
    "square": lambda a: a**2,
    "sqrt": sympy.sqrt,
    "ndtr": _NormalCdf,
    "absolute": lambda a: _Choice(_Greater(a, 0), a, -a),
    "maximum": lambda a, b: _Choice(_Greater(a, b), a, b),
    "minimum": lambda a, b: _Choice(_Greater(a, b), b, a),
    "greater": _Greater,
    "less": lambda a, b: _Greater(b, a),
    "greater_equal": lambda a, b: 1 - _Greater(b, a),
    "less_equal": lambda a, b: 1 - _Greater(a, b),
}
_FROM_SYMPY: dict[object, Callable[..., Value]] = {
    **{getattr(sympy, theirs): getattr(np, ours) for ours, theirs in _RENAMED.items()},
    sympy.Add: lambda *terms: reduce(operator.add, terms),
    sympy.Mul: lambda *factors: reduce(operator.mul, factors),
    sympy.Pow: np.power,
    sympy.Abs: np.abs,
    sympy.sign: np.sign,
    _Choice: lambda condition, yes, no: np.where(condition > 0, yes, no),
    _Greater: lambda a, b: np.where(a > b, 1.0, 0.0),
    _NormalCdf: normal_cdf,
}


class _Algebraic(NDArrayOperatorsMixin):
    """Stands for an array, and holds its expression in the state and the time."""

    def __init__(self, expression: Expr) -> None:
        self.expression = expression

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc.__name__ not in _TO_SYMPY or method != "__call__":
            raise TypeError(f"np.{ufunc.__name__} is not known to it")
        return _Algebraic(_TO_SYMPY[ufunc.__name__](*map(_expression_of, inputs)))

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function is not np.where:
            raise TypeError(f"np.{function.__name__} is not known to it")
        return _Algebraic(_Choice(*map(_expression_of, args)))

    def normal_cdf(self) -> "_Algebraic":
        return _Algebraic(_NormalCdf(self.expression))

    def __bool__(self) -> bool:
        raise TypeError("a Python branch depends on the state or on time")


def _expression_of(value: Value) -> Expr:
    if isinstance(value, _Algebraic):
        return value.expression
    return sympy.Float(float(value)) if value else sympy.S.Zero


def milstein_term(model: Model, t: Value, h: Value, x: Vector, dw: Vector) -> Vector:
    """The sum over j and k of (L_j b_k) (dW_j dW_k - h if j = k) / 2."""
    if (count := len(x) * len(dw) * (len(dw) + 1) // 2) > _MAX_TERMS:
        raise MlrrError(
            f"Milstein's scheme has {count:,} terms for this model, and sympy is given at most "
            f"{_MAX_TERMS:,}; choose the euler scheme, or give the model a milstein_term method."
        )
    state = tuple(sympy.Symbol(f"x{i}", real=True) for i in range(len(x)))
    try:
        rows = diffusion_of(model, _Algebraic(_TIME), [*map(_Algebraic, state)])
        terms = _terms(tuple(tuple(map(_expression_of, row)) for row in rows), state)
        known = {_TIME: t, **dict(zip(state, x, strict=True))}
        values = [[(j, k, _evaluate(term, known)) for j, k, term in row] for row in terms]
    except (TypeError, KeyError, AttributeError) as error:
        raise MlrrError(
            f"sympy cannot differentiate the diffusion of {type(model).__name__} ({error}); "
            "choose the euler scheme, or give the model a milstein_term(t, h, x, dw) method."
        ) from error
    return [
        dot(
            (c for _, _, c in row),
            (dw[j] * dw[k] - h if j == k else dw[j] * dw[k] for j, k, _ in row),
        )
        for row in values
    ]


@lru_cache(maxsize=16)
def _terms(diffusion: Sequence[Sequence[Expr]], state: Sequence[Expr]) -> Terms:
    """For each component, the coefficients of dW_j dW_k with j <= k that are not zero."""

    def slope(entry: Expr, column: int) -> Expr:
        moving = [i for i, variable in enumerate(state) if entry.has(variable)]
        return sympy.Add(*(diffusion[i][column] * entry.diff(state[i]) for i in moving))

    def coefficient(row: Sequence[Expr], j: int, k: int) -> Expr:
        return (slope(row[k], j) + (slope(row[j], k) if j < k else 0)) / 2

    pairs = [(j, k) for k in range(len(diffusion[0])) for j in range(k + 1)]
    found = ([(j, k, coefficient(row, j, k)) for j, k in pairs] for row in diffusion)
    return [[term for term in row if term[2] != 0] for row in found]


def _evaluate(expression: Expr, known: dict[Expr, Value]) -> Value:
    if expression not in known:
        if expression.is_Atom:
            known[expression] = np.float64(float(expression))
        elif expression.is_Mul and (gates := [f for f in expression.args if _is_gate(f)]):
            # Where max(x, 0) is flat its slope is 0, even beside a factor that is infinite there.
            rest = _evaluate(
                expression.func(*(f for f in expression.args if f not in gates)), known
            )
            gate = _FROM_SYMPY[sympy.Mul](*(_evaluate(f, known) for f in gates))
            known[expression] = np.where(gate != 0, gate * rest, 0.0)
        else:
            operands = (_evaluate(argument, known) for argument in expression.args)
            known[expression] = _FROM_SYMPY[expression.func](*operands)
    return known[expression]


def _is_gate(factor: Expr) -> bool:
    return isinstance(factor, _Choice) and 0 in factor.args[1:]
