"""LLVM's assembly for one function: registers, arithmetic, memory and blocks.

An operand is a `Register` or a Python number. Operands of different kinds meet at the wider kind,
and a scalar meets a vector as a vector of copies.
"""

import struct
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import attrs

TRUTH, HALF, WORD, FLOAT, POINTER = KINDS = "i1", "i32", "i64", "double", "ptr"

# Fused multiply-adds are the only liberty: NaN must propagate, and sums must keep their order.
_ON_FLOATS = {"+": "fadd contract", "-": "fsub contract", "*": "fmul contract", "/": "fdiv"}
_ON_WORDS = {  # division and the right shift are for numbers that are not negative
    **{"+": "add", "-": "sub", "*": "mul", "//": "udiv", "%": "urem"},
    **{"&": "and", "|": "or", "^": "xor", "<<": "shl", ">>": "lshr"},
}
_COMPARISONS = {
    **{"<": ("olt", "slt"), "<=": ("ole", "sle"), ">": ("ogt", "sgt"), ">=": ("oge", "sge")},
    **{"==": ("oeq", "eq"), "!=": ("une", "ne")},
}


class Type(NamedTuple):
    kind: str
    width: int = 1

    def __str__(self) -> str:
        return self.kind if self.width == 1 else f"<{self.width} x {self.kind}>"

    @property
    def suffix(self) -> str:
        """Its part in the name of an intrinsic function."""
        return f"v{self.width}" * (self.width > 1) + self.kind.replace(FLOAT, "f64")


@attrs.frozen
class Register:
    type: Type
    name: str

    def __str__(self) -> str:
        return f"{self.type} {self.name}"


@attrs.frozen
class Lanes:
    """An index that stands for a vector's worth of places, from `first` on."""

    first: Any


class Array(NamedTuple):
    """Numbers in C's order. No index is checked."""

    start: Register
    shape: tuple[Any, ...]
    kind: str


def type_of(*operands: Any) -> Type:
    """The type at which the operands meet. A Python integer takes that of any other integer."""
    types = [x.type for x in operands if isinstance(x, Register)]
    kinds = [own.kind for own in types]
    for x in operands:
        if isinstance(x, float | bool):
            kinds.append(FLOAT if isinstance(x, float) else TRUTH)
        elif isinstance(x, int) and HALF not in kinds:
            kinds.append(WORD)
    return Type(max(kinds, key=KINDS.index), max((own.width for own in types), default=1))


def merged(merge: Callable[..., Any], *values: Any) -> Any:
    """Merge the numbers that differ, among values of one structure."""
    first = values[0]
    if all(type(value) is type(first) and value == first for value in values):
        return first
    if isinstance(first, tuple):
        return rebuilt(first, [merged(merge, *items) for items in zip(*values, strict=True)])
    return merge(*values)


def rebuilt(like: tuple[Any, ...], items: Sequence[Any]) -> Any:
    return getattr(like, "_make", tuple)(items)


class Code:
    """A function as it is written. `declarations` are those of its module."""

    def __init__(self, width: int, declarations: dict[str, str]) -> None:
        self.width, self.declarations = width, declarations
        self.blocks: list[list[str]] = [[]]
        self.block = 0
        self._count = 0

    def text(self) -> str:
        return "\n".join(f"b{k}:\n" + "\n".join(lines) for k, lines in enumerate(self.blocks))

    def new_block(self) -> int:
        self.blocks.append([])
        return len(self.blocks) - 1

    def register(self, type: Type) -> Register:
        self._count += 1
        return Register(type, f"%r{self._count}")

    def do(self, instruction: str) -> None:
        self.blocks[self.block].append(instruction)

    def emit(self, type: Type, instruction: str) -> Register:
        result = self.register(type)
        self.do(f"{result.name} = {instruction}")
        return result

    def call(self, name: str, type: Type, *arguments: Register) -> Register:
        kinds = ", ".join(str(argument.type) for argument in arguments)
        self.declarations.setdefault(name, f"declare {type} @{name}({kinds})")
        return self.emit(type, f"call {type} @{name}({', '.join(map(str, arguments))})")

    def cast(self, x: Register | float, type: Type) -> Register:
        if not isinstance(x, Register):
            number = _literal(x, type.kind)
            return Register(type, number if type.width == 1 else f"splat ({type.kind} {number})")
        if x.type.kind != type.kind:
            between = Type(type.kind, x.type.width)
            x = self.emit(between, f"{_conversion(x.type.kind, type.kind)} {x} to {between}")
        if x.type.width != type.width:
            one = self.emit(type, f"insertelement {type} poison, {x}, i32 0")
            places = Type(HALF, type.width)
            x = self.emit(type, f"shufflevector {one}, {type} poison, {places} zeroinitializer")
        return x

    def unified(self, *operands: Any, at_least: Any = False) -> list[Register]:
        type = type_of(*operands, at_least)
        return [self.cast(x, type) for x in operands]

    def operate(self, symbol: str, left: Any, right: Any) -> Register:
        a, b = self.unified(left, right, at_least=0.0 if symbol == "/" else False)
        is_float = a.type.kind == FLOAT
        if symbol not in _COMPARISONS:
            name = (_ON_FLOATS if is_float else _ON_WORDS)[symbol]
            return self.emit(a.type, f"{name} {a}, {b.name}")
        name = "fcmp {0}" if is_float else "icmp {1}"
        return self.emit(
            Type(TRUTH, a.type.width), f"{name.format(*_COMPARISONS[symbol])} {a}, {b.name}"
        )

    def truth(self, x: Any) -> Any:
        if not isinstance(x, Register):
            return bool(x)
        return x if x.type.kind == TRUTH else self.operate("!=", x, 0)

    def select(self, condition: Register, yes: Any, no: Any) -> Register:
        kind, width = type_of(yes, no)
        type = Type(kind, max(width, condition.type.width))
        return self.emit(type, f"select {condition}, {self.cast(yes, type)}, {self.cast(no, type)}")

    def address(self, array: Array, offset: Any) -> Register:
        width = type_of(offset).width
        place = self.cast(offset, Type(WORD, width))
        return self.emit(
            Type(POINTER, width), f"getelementptr {array.kind}, {array.start}, {place}"
        )

    def load(self, array: Array, index: Any) -> Register:
        """Read one place, neighbouring places, or a vector of any places."""
        is_row = isinstance(index, Lanes)
        start = self.address(array, index.first if is_row else index)
        if (width := start.type.width) == 1:
            type = Type(array.kind, self.width if is_row else 1)
            return self.emit(type, f"load {type}, {start}, align 4")
        type, all_lanes = Type(array.kind, width), self.cast(True, Type(TRUTH, width))
        name = f"llvm.masked.gather.{type.suffix}.v{width}p0"
        return self.call(name, type, start, self.cast(4, Type(HALF)), all_lanes, self.cast(0, type))

    def store(self, array: Array, index: Any, value: Any) -> None:
        is_row = isinstance(index, Lanes)
        value = self.cast(value, Type(array.kind, self.width if is_row else 1))
        self.do(f"store {value}, {self.address(array, index.first if is_row else index)}, align 4")

    def branch(self, condition: Register) -> tuple[int, int]:
        yes, no = self.new_block(), self.new_block()
        self.do(f"br {condition}, label %b{yes}, label %b{no}")
        return yes, no

    def join(self, ends: Sequence[tuple[int, Any]]) -> Any:
        """Lead some blocks, each with a value, to a new one. Return the value that arrives."""
        after = self.new_block()

        def phi(*values: Any) -> Register:
            result = self.register(type_of(*values))
            self.meet(after, result, [(end[0], x) for end, x in zip(ends, values, strict=True)])
            return result

        value = merged(phi, *(value for _, value in ends))
        for block, _ in ends:
            self.blocks[block].append(f"br label %b{after}")
        self.block = after
        return value

    def meet(self, block: int, result: Register, sources: Sequence[tuple[int, Any]]) -> None:
        """Set a register, at the head of a block, from whichever unfinished block led there."""
        pairs = []
        for self.block, value in sources:
            pairs.append(f"[{self.cast(value, result.type).name}, %b{self.block}]")
        self.blocks[block].insert(0, f"{result.name} = phi {result.type} {', '.join(pairs)}")


def _literal(number: float, kind: str) -> str:
    if kind == FLOAT:
        return "0x" + struct.pack(">d", number).hex()
    bits = int(kind[1:])
    return str((int(number) + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1))


def _conversion(old: str, new: str) -> str:
    if FLOAT in (old, new):
        return "fptosi" if old == FLOAT else "uitofp" if old == TRUTH else "sitofp"
    return "zext" if KINDS.index(old) < KINDS.index(new) else "trunc"
