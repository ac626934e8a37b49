"""A series as a value that a scheme and a model can compute with."""

import math
from bisect import bisect
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from mlrr_theory._algebra.stand_in import StandIn
from mlrr_theory._schemes import functions
from mlrr_theory._schemes.coefficients import MINUS_ONE, ONE, difference, number
from mlrr_theory._schemes.normals import UndecidedError
from mlrr_theory._schemes.series import Expansion, Series

_GUARD = 1e-50  # a smaller number only keeps a logarithm or a division from 0
_COMPARISONS = {"greater", "less", "greater_equal", "less_equal", "equal", "not_equal"}
_NO_BOUND = {"maximum": -math.inf, "minimum": math.inf}
_IGNORE_GUARDS = {"add", "subtract", "maximum", "minimum", *_COMPARISONS}


class SeriesValue(StandIn):
    """Holds a series, or the reason why there is none, which matters only if it is used."""

    def __init__(self, expansion: Expansion, content: Series | UndecidedError) -> None:
        self.expansion, self.content = expansion, content

    def apply(self, name: str, operands: Sequence[Any]) -> Any:
        try:
            if name == "where" and len(operands) == 3:
                return self._where(*operands)
            if name in _NO_BOUND and len(kept := _without(_NO_BOUND[name], operands)) == 1:
                return kept[0]
            if name in _IGNORE_GUARDS:
                operands = [0.0 if _is_guard(x) else x for x in operands]
            result = _result(name, *(series_of(x, self.expansion) for x in operands))
        except UndecidedError as reason:
            return SeriesValue(self.expansion, reason)
        return np.bool_(result) if isinstance(result, bool) else value_of(result)

    def look_up(self, cells: Any, x: Any, t: Any) -> Any:
        """Read a `Table`, in the cell that holds the start of the step."""
        lines, times = cells.lines, cells.times
        cell, row = self._place(cells.points, x), self._place(times, t)
        early, late = max(row - 1, 0), min(row, len(times) - 1)
        share = (t - times[early]) / (times[late] - times[early]) if early < late else 0.0
        first, second = (lines[k, cell, 0] + lines[k, cell, 1] * x for k in (early, late))
        return first + share * (second - first)

    def __bool__(self) -> bool:
        series = series_of(self, self.expansion)
        if any(monomial for _, monomial in series.terms):
            raise UndecidedError("a Python branch depends on the noise")
        return bool(series.terms)

    def _place(self, edges: Any, value: Any) -> int:
        series = series_of(value, self.expansion)
        if series.lowest < 0 or any(start := series.at(0)):
            raise UndecidedError("it looks up a table at a random place")
        place = bisect(edges, start[()].value if start else 0.0)
        for edge in edges[max(place - 1, 0) : place + 1] if start and len(edges) > 1 else ():
            self.expansion.decisions.append(difference(start[()], number(float(edge))))
        return place

    def _where(self, condition: Any, yes: Any, no: Any) -> Any:
        gate = condition != 0
        if not isinstance(gate, SeriesValue):
            return yes if gate else no
        return no + gate * (yes - no)


def value_of(series: Series) -> SeriesValue:
    return SeriesValue(series.expansion, series)


def series_of(value: Any, expansion: Expansion) -> Series:
    if isinstance(value, SeriesValue):
        if isinstance(value.content, UndecidedError):
            raise value.content
        return value.content
    if isinstance(value, np.ndarray) and value.size == 1:
        return series_of(value.item(), expansion)
    if not isinstance(value, Real | np.bool_):
        raise UndecidedError(f"it uses a {type(value).__name__} as a number")
    if not math.isfinite(value):
        raise functions.UndefinedError(f"it computes with {value}")
    return expansion.term(float(value))


def _without(bound: float, operands: Sequence[Any]) -> list[Any]:
    return [x for x in operands if not (isinstance(x, float) and x == bound)]


def _is_guard(value: Any) -> bool:
    return isinstance(value, float) and abs(value) < _GUARD


def _result(name: str, *operands: Series) -> Series | bool:
    if name in functions.FUNCTIONS:
        return functions.applied(name, *operands)
    if name not in _RULES:
        raise UndecidedError(f"np.{name} has no power series")
    return _RULES[name](*operands)


def _minus(a: Series, b: Series) -> Series:
    return a.plus(b, MINUS_ONE)


def _power(base: Series, exponent: Series) -> Series:
    if set(exponent.terms) <= {(0, ())} and exponent.known == math.inf:
        return functions.power(base, sum(c.value for c in exponent.terms.values()))
    return functions.applied("exp", exponent.times(functions.applied("log", base)))


def _greater(a: Series, b: Series) -> Series | bool:
    return functions.is_positive(_minus(a, b))


def _not(truth: Series | bool) -> Series | bool:
    return not truth if isinstance(truth, bool) else _minus(truth.expansion.term(ONE), truth)


def _differs(a: Series, b: Series) -> Series | bool:
    """At a generic state two values are equal only where an indicator makes them so."""
    gap = _minus(a, b)
    if gap.terms and not any(gap.at(gap.lowest)):
        return True
    return functions.is_positive(gap.times(gap))


def _as_series(truth: Series | bool, like: Series) -> Series:
    return like.expansion.term(float(truth)) if isinstance(truth, bool) else truth


def _sign(a: Series) -> Series:
    above, below = (_as_series(functions.is_positive(x), a) for x in (a, a.scaled(MINUS_ONE)))
    return _minus(above, below)


def _chosen(a: Series, b: Series, lead: Series) -> Series:
    """a where `lead` is positive, and otherwise b."""
    if not lead.terms:
        return a.below(lead.known)
    side = functions.is_positive(lead)
    return (a if side else b) if isinstance(side, bool) else b.plus(side.times(_minus(a, b)))


_RULES: dict[str, Callable[..., Series | bool]] = {
    "add": Series.plus,
    "subtract": _minus,
    "multiply": Series.times,
    "divide": lambda a, b: a.times(functions.power(b, -1)),
    "negative": lambda a: a.scaled(MINUS_ONE),
    "positive": lambda a: a,
    "square": lambda a: a.times(a),
    "reciprocal": lambda a: functions.power(a, -1),
    "sqrt": lambda a: functions.power(a, 0.5),
    "hypot": lambda a, b: functions.power(a.times(a).plus(b.times(b)), 0.5),
    **dict.fromkeys(("power", "float_power"), _power),
    **dict.fromkeys(("absolute", "fabs"), functions.absolute),
    "sign": _sign,
    "maximum": lambda a, b: _chosen(a, b, _minus(a, b)),
    "minimum": lambda a, b: _chosen(a, b, _minus(b, a)),
    "greater": _greater,
    "less": lambda a, b: _greater(b, a),
    "greater_equal": lambda a, b: _not(_greater(b, a)),
    "less_equal": lambda a, b: _not(_greater(a, b)),
    "not_equal": _differs,
    "equal": lambda a, b: _not(_differs(a, b)),
    **dict.fromkeys(("logical_and", "bitwise_and"), Series.times),
    **dict.fromkeys(("logical_or", "bitwise_or"), lambda a, b: _minus(a.plus(b), a.times(b))),
    **dict.fromkeys(("logical_not", "invert"), _not),
}
