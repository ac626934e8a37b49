"""What each traced operation computes, and its derivative."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from mlrr_plugins._engine.compiled.tracing import Operation
from mlrr_plugins._parts.normal_law import normal_cdf
from mlrr_plugins._parts.slopes import DERIVATIVES
from mlrr_plugins._parts.table import Cells
from mlrr_plugins._parts.values import TINY, Value, Vector, dot, is_zero

_Partial = Callable[..., Value]  # from the operands, and then the result

_AS_IN_FORMULAS = "exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "arctan"
_PARTIALS: dict[str, Sequence[_Partial]] = {
    **{name: [DERIVATIVES[name]] for name in _AS_IN_FORMULAS},
    **dict.fromkeys(("absolute", "fabs"), (DERIVATIVES["abs"],)),
    "ndtr": [DERIVATIVES["normal_cdf"]],
    "multiply": [lambda a, b, y: b, lambda a, b, y: a],
    "divide": [lambda a, b, y: 1 / b, lambda a, b, y: -y / b],
    "power": [lambda a, p, y: _power_slope(a, p), lambda a, p, y: y * np.log(a + TINY)],
    "hypot": [lambda a, b, y: a / y, lambda a, b, y: b / y],
    "square": [lambda x, y: 2 * x],
    "reciprocal": [lambda x, y: -y * y],
    "cbrt": [lambda x, y: y / (3 * x)],
    "expm1": [lambda x, y: y + 1],
    "exp2": [lambda x, y: y * math.log(2)],
    "log1p": [lambda x, y: 1 / (1 + x)],
    "log2": [lambda x, y: 1 / (x * math.log(2))],
    "log10": [lambda x, y: 1 / (x * math.log(10))],
    "arcsin": [lambda x, y: 1 / np.sqrt(1 - x * x)],
    "arccos": [lambda x, y: -1 / np.sqrt(1 - x * x)],
    "arcsinh": [lambda x, y: 1 / np.sqrt(x * x + 1)],
    "arccosh": [lambda x, y: 1 / np.sqrt(x * x - 1)],
    "arctanh": [lambda x, y: 1 / (1 - x * x)],
}
_LINEAR: dict[str, Callable[..., Value]] = {  # from the operands' tangents
    "positive": lambda a: a,
    "negative": lambda a: -a,
    "add": lambda a, b: added(a, b),
    "subtract": lambda a, b: a if is_zero(b) else a - b,
}
_IS_FIRST: dict[str, Callable[..., Value]] = {"maximum": np.greater, "minimum": np.less}
_NEVER_SATURATE = "multiply", "square", "absolute", "fabs"

DIFFERENTIABLE = {*_PARTIALS, *_LINEAR, *_IS_FIRST, "where", "look_up", "continuous"}


def added(a: Value, b: Value) -> Value:
    return b if is_zero(a) else a if is_zero(b) else a + b


def value_of(operation: Operation, operands: Vector) -> Value:
    kind = operation.kind
    if kind == "look_up":
        return operation.literal.at(*operands)
    if kind == "continuous":
        return operands[0]
    function: Any = normal_cdf if kind == "ndtr" else getattr(np, kind)
    result = function(*_with_literal(operation, operands))
    is_truth = getattr(result, "boolean", False) or getattr(result, "dtype", None) == np.bool_
    return result.astype(float) if is_truth else result  # as the traced code holds it


def tangent_rule(operation: Operation, operands: Vector, result: Value) -> Callable[..., Value]:
    """Return the function from the operands' tangents, a plain 0 for none, to the result's."""
    kind = operation.kind
    if kind in _LINEAR:
        return _LINEAR[kind]
    if kind in _IS_FIRST:
        is_first = _IS_FIRST[kind](*operands)
        return lambda a, b: np.where(is_first, a, b)
    if kind == "where":
        return lambda _, a, b: np.where(operands[0], a, b)
    if kind == "continuous":
        return lambda a, *_: _zero_unless_finite(a)
    if kind == "look_up":
        slope = _slopes_of(operation.literal).at(*operands)
        return lambda a, _: slope * a
    known: dict[int, Value] = {}  # every direction shares them

    def tangent(*tangents: Value) -> Value:
        moving = [k for k, own in enumerate(tangents) if not is_zero(own)]
        for k in (k for k in moving if k not in known):
            known[k] = _PARTIALS[kind][k](*_with_literal(operation, operands), result)
        total = dot((known[k] for k in moving), (tangents[k] for k in moving))
        return total if kind in _NEVER_SATURATE else _zero_unless_finite(total)

    return tangent


def _with_literal(operation: Operation, operands: Vector) -> Vector:
    return operands if operation.literal is None else [*operands, operation.literal]


def _power_slope(base: Value, exponent: Value) -> Value:
    return exponent * base ** (exponent - 1)


def _zero_unless_finite(tangent: Value) -> Value:
    """Where a function has reached 0 or infinity, as exp(-inf) has, the chain rule gives NaN."""
    return tangent if is_zero(tangent) else np.where(abs(tangent) < math.inf, tangent, 0.0)


def _slopes_of(cells: Cells) -> Cells:
    lines = np.stack([cells.lines[..., 1], np.zeros(cells.lines.shape[:2])], axis=-1)
    return attrs.evolve(cells, lines=lines, has_steps=True)
