"""Tracing: running a part on stand-ins records its arithmetic as lines of scalar code.

Only the templates below and numbered names reach those lines. Numbers go to a separate list,
so problems that differ only in their parameters share one compiled kernel.
"""

from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from mlrr_plugins._engine.compiled.packed_table import packed
from mlrr_plugins._parts.table import Cells
from mlrr_plugins._parts.values import Floats

_MAX_LINES = 4000  # beyond this, compiling takes longer than most runs
_QUARTERS = range(-32, 33)  # powers that products and square roots give faster than a logarithm
_MAX_DECIMALS = 22  # higher powers of ten are not exact floats, and NumPy's might differ

_OWN_FUNCTIONS = "sqrt", "exp", "log", "sign", "floor", "ceil", "rint", "trunc"
_LIBRARY_CALLS = (
    *("cbrt", "expm1", "log1p", "log2", "log10", "exp2"),
    *("sin", "cos", "tan", "arcsin", "arccos", "arctan"),
    *("sinh", "cosh", "tanh", "arcsinh", "arccosh", "arctanh"),
)
_ARITHMETIC = {
    "add": "{0} + {1}",
    "subtract": "{0} - {1}",
    "multiply": "{0} * {1}",
    "divide": "{0} / {1}",
    "negative": "-{0}",
    "positive": "{0}",
    "square": "{0} * {0}",
    "reciprocal": "1.0 / {0}",
    "absolute": "abs({0})",
    "fabs": "abs({0})",
    "maximum": "{0} if ({0} > {1}) | ({0} != {0}) else {1}",
    "minimum": "{0} if ({0} < {1}) | ({0} != {0}) else {1}",
    "ndtr": "normal_cdf({0})",
    "remainder": "remainder({0}, {1})",
    "floor_divide": "floor_divide({0}, {1})",
    "hypot": "library('hypot', {0}, {1})",
    "arctan2": "library('atan2', {0}, {1})",
    **{name: f"{name}({{0}})" for name in _OWN_FUNCTIONS},
    **{name: f"library('{name.replace('arc', 'a')}', {{0}})" for name in _LIBRARY_CALLS},
}
_AGAINST_A_NUMBER = {  # one instruction, since only the first operand can be NaN
    "maximum": "{1} if {0} < {1} else {0}",
    "minimum": "{1} if {0} > {1} else {0}",
}
_CONDITIONS = {
    "less": "{0} < {1}",
    "less_equal": "{0} <= {1}",
    "greater": "{0} > {1}",
    "greater_equal": "{0} >= {1}",
    "equal": "{0} == {1}",
    "not_equal": "{0} != {1}",
    "logical_and": "({0} != 0) & ({1} != 0)",
    "logical_or": "({0} != 0) | ({1} != 0)",
    "logical_xor": "({0} != 0) ^ ({1} != 0)",
    "logical_not": "{0} == 0",
}
_ON_TRUTH_VALUES = {  # what NumPy makes of these operators when every operand is boolean
    **dict.fromkeys(("bitwise_and", "multiply", "minimum"), "logical_and"),
    **dict.fromkeys(("bitwise_or", "add", "maximum"), "logical_or"),
    "bitwise_xor": "logical_xor",
    "invert": "logical_not",
}


class UntraceableError(TypeError):
    """The part does something that has no scalar form."""


class Operation(NamedTuple):
    """A line's meaning: a NumPy function's name, or "look_up" or "continuous".

    `literal` is what it takes beside its operands: a power's exponent, or a table's cells.
    """

    kind: str
    operands: tuple[str, ...]
    is_shared: bool
    literal: Any = None


class Tape:
    """The lines recorded for one stage. The stages of a program share `constants` and `arrays`.

    `prelude` holds the lines that are the same for every path. `arrays` has, by the number of a
    constant, the array whose place that constant is to hold.
    """

    def __init__(self, constants: list[float], arrays: dict[int, Floats]) -> None:
        self.constants, self.arrays = constants, arrays
        self.first_constant = len(constants)
        self.prelude: list[str] = []
        self.lines: list[str] = []
        self._shared = {"t", "h"}
        self.operations: dict[str, Operation] = {}
        self._tables: dict[Cells, Symbol] = {}
        self._found: dict[tuple[Cells, str, str], Symbol] = {}

    def name_of(self, value: object) -> str:
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value[()]
        if isinstance(value, Symbol) and value.tape is self:
            return value.name
        if isinstance(value, Symbol):
            raise UntraceableError("a part keeps a value from one call to the next")
        if not isinstance(value, Real | np.bool_):
            raise UntraceableError(f"a value of type {type(value).__name__} is used as a number")
        self._shared.add(name := f"c{len(self.constants)}")
        self.constants.append(float(value))
        return name

    def is_shared(self, value: "Symbol") -> bool:
        """Return whether the value is the same for every path."""
        return value.name in self._shared

    def record(
        self,
        kind: str,
        template: str,
        *operands: object,
        boolean: bool = False,
        literal: Any = None,
    ) -> "Symbol":
        if (count := len(self.prelude) + len(self.lines)) >= _MAX_LINES:
            raise UntraceableError(f"one step takes more than {_MAX_LINES} operations")
        name, names = f"v{count}", tuple(self.name_of(operand) for operand in operands)
        if shared := self._shared.issuperset(names):
            self._shared.add(name)
        (self.prelude if shared else self.lines).append(f"{name} = {template.format(*names)}")
        self.operations[name] = Operation(kind, names, shared, literal)
        return Symbol(self, name, boolean)

    def copy(self, value: object) -> "Symbol":
        return self.record("positive", "{0}", value)

    def exponent_of(self, value: "Symbol") -> "Symbol | None":
        """Return m if the value is (x * exp(m)) / x, the growth of a logarithmic step."""
        after, before = self._operands(value.name, "divide") or ("", "")
        start, growth = self._operands(after, "multiply") or ("", "")
        exponents = self._operands(growth, "exp")
        return Symbol(self, exponents[0]) if exponents and start == before else None

    def _operands(self, name: str, kind: str) -> tuple[str, ...]:
        found = self.operations.get(name)
        return found.operands if found and found.kind == kind else ()

    def look_up(self, cells: Cells, x: object, t: object) -> "Symbol":
        if cells not in self._tables:
            self._tables[cells] = self._place(packed(cells.points, cells.times, cells.lines))
        table, t = self._tables[cells], t if len(cells.times) > 1 else Symbol(self, "t")
        x, t = Symbol(self, self.name_of(x)), Symbol(self, self.name_of(t))
        if (key := (cells, x.name, t.name)) not in self._found:
            rows = self.record("rows", "rows_at(constants, {0}, {1})", table, t)
            del self.operations[rows.name]  # a place in memory, which is no number
            template = f"look_up(constants, {table.name}, {{0}}, {rows.name})"
            self._found[key] = self.record("look_up", template, x, t, literal=cells)
        return self.copy(self._found[key])  # a part may change it in place

    def _place(self, array: Floats) -> "Symbol":
        self.arrays[len(self.constants)] = array
        return Symbol(self, self.name_of(0.0))


class Symbol(NDArrayOperatorsMixin):
    """Stands for an array over paths. Truth values are held as 0.0 and 1.0."""

    def __init__(self, tape: Tape, name: str, boolean: bool = False) -> None:
        self.tape, self.name, self.boolean = tape, name, boolean

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        (target,) = options.pop("out", (None,))
        if method != "__call__" or options:
            raise UntraceableError(f"this use of np.{ufunc.__name__} has no compiled form")
        result = _apply(self.tape, ufunc.__name__, inputs)
        if target is None:
            return result
        if not isinstance(target, Symbol) or not target.name.startswith("v"):
            raise UntraceableError("a part changes its argument in place")
        target.name, target.boolean = result.name, result.boolean and target.boolean
        return target

    def __array_function__(
        self, function: Any, types: Any, args: Iterable[Any], options: Mapping[str, Any]
    ) -> Any:
        if function not in _FUNCTIONS or not _KEYWORDS.issuperset(options):
            hint = "; mlrr_plugins.Table has" * (function in (np.interp, np.searchsorted))
            raise UntraceableError(f"this use of np.{function.__name__} has no compiled form{hint}")
        return _FUNCTIONS[function](self.tape, *args, **options)

    def astype(self, dtype: Any) -> "Symbol":
        if np.dtype(dtype) != np.float64:
            raise UntraceableError(f"astype({np.dtype(dtype)}) has no compiled form")
        return self.tape.copy(self)

    def round(self, decimals: int = 0) -> "Symbol":
        return _round(self.tape, self, decimals)

    def __round__(self, decimals: int | None = None) -> "Symbol":
        if not self.tape.is_shared(self):  # it must run on NumPy too, where that is an array
            raise UntraceableError("round takes no array of paths; np.round does, and compiles")
        return _round(self.tape, self, decimals or 0)

    def normal_cdf(self) -> "Symbol":
        return _apply(self.tape, "ndtr", (self,))

    def look_up(self, cells: Cells, x: object, t: object) -> "Symbol":
        return self.tape.look_up(cells, x, t)

    def continuous(self, *width_and_sources: object) -> "Symbol":
        return self.tape.record("continuous", "{0}", self, *width_and_sources)

    def __bool__(self) -> NoReturn:
        raise UntraceableError("a Python branch depends on a path or on time; np.where compiles")

    def __float__(self) -> NoReturn:
        raise UntraceableError("a value is turned into a float; np functions compile, math's don't")

    def __array__(self, *args: Any, **options: Any) -> NoReturn:
        raise UntraceableError("values are gathered into an array; lists compile")


def _is_boolean(value: object) -> bool:
    return value.boolean if isinstance(value, Symbol) else isinstance(value, bool | np.bool_)


def _apply(tape: Tape, name: str, inputs: tuple[Any, ...]) -> Symbol:
    if all(map(_is_boolean, inputs)):
        name = _ON_TRUTH_VALUES.get(name, name)
    if name in _CONDITIONS:
        return tape.record(name, f"1.0 if {_CONDITIONS[name]} else 0.0", *inputs, boolean=True)
    if name == "power":
        return _power(tape, *inputs)
    if name == "log" and (exponent := tape.exponent_of(inputs[0])) is not None:
        return tape.copy(exponent)
    if name in _AGAINST_A_NUMBER and isinstance(inputs[1], Real) and inputs[1] == inputs[1]:
        return tape.record(name, _AGAINST_A_NUMBER[name], *inputs)
    if name not in _ARITHMETIC:
        raise UntraceableError(f"np.{name} has no compiled form")
    return tape.record(name, _ARITHMETIC[name], *inputs)


def _power(tape: Tape, base: Any, exponent: Any) -> Symbol:
    """A call to pow takes one path at a time, so few powers make one."""
    if isinstance(exponent, Real) and float(exponent) * 4 in _QUARTERS:
        whole, quarters = divmod(abs(int(float(exponent) * 4)), 4)
        roots = ["sqrt({0})"] * (quarters >> 1) + ["sqrt(sqrt({0}))"] * (quarters & 1)
        product = " * ".join(["{0}"] * whole + roots) or "1.0"
        template = product if float(exponent) >= 0 else f"1.0 / ({product})"
        return tape.record("power", template, base, literal=float(exponent))
    if isinstance(exponent, Real) and 0 < float(exponent) % 1 < 1:
        return tape.record("power", "exp({1} * log({0}))", base, exponent)
    return tape.record("power", "library('pow', {0}, {1})", base, exponent)


def _where(tape: Tape, condition: object, yes: object, no: object) -> Symbol:
    boolean = _is_boolean(yes) and _is_boolean(no)
    return tape.record("where", "{1} if {0} != 0 else {2}", condition, yes, no, boolean=boolean)


def _clip(tape: Tape, value: Any, a_min: object = None, a_max: object = None) -> Any:
    value = value if a_min is None else _apply(tape, "maximum", (value, a_min))
    return value if a_max is None else _apply(tape, "minimum", (value, a_max))


def _round(tape: Tape, value: Any, decimals: int = 0) -> Symbol:
    """Scale, round halves to even and scale back, in the very operations that NumPy uses."""
    if not (isinstance(decimals, Integral) and abs(decimals) <= _MAX_DECIMALS):
        raise UntraceableError(f"decimals is no whole number within {_MAX_DECIMALS} of 0")
    unit, ways = 10 ** abs(int(decimals)), ("multiply", "divide")
    there, back = ways if decimals >= 0 else reversed(ways)
    return _apply(tape, back, (np.rint(_apply(tape, there, (value, unit))), unit))


def _full_like(tape: Tape, like: object, value: object) -> Symbol:
    if _is_boolean(like):
        return _apply(tape, "not_equal", (value, 0.0))
    return tape.copy(value)


_FUNCTIONS: dict[object, Callable[..., Any]] = {
    np.where: _where,
    np.clip: _clip,
    np.round: _round,
    np.around: _round,
    np.fix: lambda tape, value: _apply(tape, "trunc", (value,)),
    np.full_like: _full_like,
    np.zeros_like: lambda tape, like: _full_like(tape, like, 0.0),
    np.ones_like: lambda tape, like: _full_like(tape, like, 1.0),
}


_KEYWORDS = {"a_min", "a_max", "decimals"}  # of those functions; `out` and `dtype` have no form
