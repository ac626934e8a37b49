"""The operations that compiled code has beside Python's operators."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs

from mlrr_plugins._engine.compiled.ir import (
    FLOAT,
    HALF,
    POINTER,
    TRUTH,
    WORD,
    Array,
    Code,
    Lanes,
    Register,
    Type,
    type_of,
)


@attrs.frozen
class Primitive:
    """`write(code, *arguments)` writes its instructions, and returns its value."""

    write: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError("This runs in compiled code alone.")


def _array(name: str, kind: str) -> Array:
    return Array(Register(Type(POINTER), f"%{name}"), (0,), kind)


# The arguments of a traced loop, which is called by address; and of a function that Python calls.
stage = (
    *(_array(name, FLOAT) for name in ("target", "source", "constants")),
    *(Register(Type(FLOAT), f"%{name}") for name in "th"),
)
entry = (_array("table", WORD),)

lanes: Callable[..., range] = range  # a loop over it takes whole vectors, so may pass its end


@Primitive
def lane_numbers(code: Code, index: Lanes) -> Register:
    steps = ", ".join(f"{WORD} {k}" for k in range(code.width))
    return code.operate("+", Register(Type(WORD, code.width), f"<{steps}>"), index.first)


@Primitive
def array_at(code: Code, address: Register, shape: tuple[Any, ...], kind: str) -> Array:
    return Array(code.emit(Type(POINTER), f"inttoptr {address} to ptr"), shape, kind)


@Primitive
def call_stage(code: Code, address: Register, *arguments: Any) -> None:
    values = [x.start if isinstance(x, Array) else code.cast(x, Type(FLOAT)) for x in arguments]
    function = code.emit(Type(POINTER), f"inttoptr {address} to ptr")
    code.do(f"call void {function.name}({', '.join(map(str, values))})")


@Primitive
def pair_at(code: Code, array: Array, index: Register) -> tuple[Register, Register]:
    """The entries at an index and after it. Loading them together halves the time of a gather."""
    if (width := index.type.width) == 1:
        return code.load(array, index), code.load(array, code.operate("+", index, 1))

    def shuffled(a: Register, b: Register, places: Sequence[int]) -> Register:
        listed = ", ".join(f"{HALF} {k}" for k in places)
        order = Register(Type(HALF, len(places)), f"<{listed}>")
        return code.emit(Type(array.kind, len(places)), f"shufflevector {a}, {b}, {order}")

    def pairs(own: range) -> Register:
        if (count := len(own)) > 1:
            return shuffled(pairs(own[: count // 2]), pairs(own[count // 2 :]), range(2 * count))
        place = code.emit(Type(WORD), f"extractelement {index}, i32 {own[0]}")
        pair = Type(array.kind, 2)
        return code.emit(pair, f"load {pair}, {code.address(array, place)}, align 8")

    even, odd = pairs(range(0, width, 2)), pairs(range(1, width, 2))
    firsts = [k // 2 * 2 + k % 2 * width for k in range(width)]
    return shuffled(even, odd, firsts), shuffled(even, odd, [k + 1 for k in firsts])


@Primitive
def any_of(code: Code, condition: Register) -> Register:
    if condition.type.width == 1:
        return condition
    return code.call(f"llvm.vector.reduce.or.{condition.type.suffix}", Type(TRUTH), condition)


@Primitive
def like(code: Code, model: Any, value: Any) -> Register:
    """The value, as a vector if `model` is one."""
    return code.cast(value, Type(type_of(value).kind, type_of(model).width))


@Primitive
def trailing_zeros(code: Code, word: Register) -> Register:
    return code.call(f"llvm.cttz.{WORD}", word.type, word, code.cast(False, Type(TRUTH)))


def _converting(kind: str) -> Primitive:
    return Primitive(lambda code, x: code.cast(x, Type(kind, type_of(x).width)))


def _reading_as(kind: str) -> Primitive:
    def write(code: Code, x: Register) -> Register:
        type = Type(kind, x.type.width)
        return code.emit(type, f"bitcast {x} to {type}")

    return Primitive(write)


def _intrinsic(name: str) -> Primitive:
    def write(code: Code, *operands: Any) -> Register:
        unified = code.unified(*operands)
        return code.call(f"llvm.{name}.{unified[0].type.suffix}", unified[0].type, *unified)

    return Primitive(write)


bits_of, float_of = _reading_as(WORD), _reading_as(FLOAT)
low_half, widened = _converting(HALF), _converting(WORD)
sqrt, floor, ceil, rint, trunc = map(_intrinsic, ("sqrt", "floor", "ceil", "rint", "trunc"))
copysign, reversed_bits = _intrinsic("copysign"), _intrinsic("bitreverse")


@Primitive
def library(code: Code, name: str, *operands: Any) -> Register:
    """Call a function of the C library, on one lane at a time."""
    values = code.unified(*operands, at_least=0.0)
    if (type := values[0].type).width == 1:
        return code.call(name, type, *values)
    result = Register(type, "poison")
    for k in range(type.width):
        own = (code.emit(Type(FLOAT), f"extractelement {x}, i32 {k}") for x in values)
        value = code.call(name, Type(FLOAT), *own)
        result = code.emit(type, f"insertelement {result}, {value}, i32 {k}")
    return result


def polynomial(coefficients: Sequence[float]) -> Primitive:
    """From the constant term up, by Horner's rule."""

    def write(code: Code, x: Register) -> Any:
        total: Any = coefficients[-1]
        for coefficient in coefficients[-2::-1]:
            total = code.operate("+", code.operate("*", total, x), coefficient)
        return total

    return Primitive(write)


BUILT_IN = {
    "abs": _intrinsic("fabs"),
    "float": _converting(FLOAT),
    "int": widened,
    "len": Primitive(lambda code, array: array.shape[0]),
    "min": Primitive(lambda code, a, b: code.select(code.operate("<", b, a), b, a)),
}
