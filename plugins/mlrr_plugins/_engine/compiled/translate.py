"""From a small subset of Python to LLVM's assembly. It reads this package's source, never a user's.

The subset has numbers, tuples, arrays, `if`, `while`, and `for` over `range` or `lanes`. Every call
is inlined, and what is known while translating is worked out then. A variable keeps its type
through a loop. In a loop over `lanes` the values are vectors: `a if condition else b` chooses lane
by lane, and a statement can branch on `any_of(condition)` alone.
"""

import ast
import importlib
import inspect
import operator
from collections.abc import Callable
from functools import cache, partial, reduce
from types import FunctionType
from typing import Any

import numpy as np

from mlrr_plugins._engine.compiled.ir import FLOAT, Array, Code, Lanes, Register, merged, type_of
from mlrr_plugins._engine.compiled.primitives import BUILT_IN, Primitive

_OPERATORS: dict[type, tuple[str, Callable[[Any, Any], Any]]] = {
    ast.Add: ("+", operator.add),
    ast.Sub: ("-", operator.sub),
    ast.Mult: ("*", operator.mul),
    ast.Div: ("/", operator.truediv),
    ast.FloorDiv: ("//", operator.floordiv),
    ast.Mod: ("%", operator.mod),
    ast.BitAnd: ("&", operator.and_),
    ast.BitOr: ("|", operator.or_),
    ast.BitXor: ("^", operator.xor),
    ast.LShift: ("<<", operator.lshift),
    ast.RShift: (">>", operator.rshift),
    ast.Lt: ("<", operator.lt),
    ast.LtE: ("<=", operator.le),
    ast.Gt: (">", operator.gt),
    ast.GtE: (">=", operator.ge),
    ast.Eq: ("==", operator.eq),
    ast.NotEq: ("!=", operator.ne),
}
_MAY_FAULT = ast.Subscript, ast.Call, ast.FloorDiv, ast.Mod  # so not worked out ahead of a test

Variables = dict[str, Any]


def translate(source: str, width: int) -> tuple[str, list[str]]:
    """Return a module with each function of `source`, and their names.

    Each function's decorator is the tuple of its arguments.
    """
    names: Variables = {}
    declarations: dict[str, str] = {}
    functions = {}
    for node in ast.parse(source).body:
        if isinstance(node, ast.ImportFrom):
            module = importlib.import_module(str(node.module))
            names |= {alias.name: getattr(module, alias.name) for alias in node.names}
        elif isinstance(node, ast.FunctionDef):
            frame = _Frame(code := Code(width, declarations), names)
            frame.run(node, arguments := frame.value(node.decorator_list[0]))
            code.do("ret void")
            listed = ", ".join(str(x.start if isinstance(x, Array) else x) for x in arguments)
            head = f"define void @{node.name}({listed}) #0"
            functions[node.name] = f"{head} {{\n{code.text()}\n}}"
    return "\n".join([*functions.values(), *declarations.values()]), list(functions)


@cache
def _definitions(module: str) -> dict[str, ast.FunctionDef]:
    tree = ast.parse(inspect.getsource(importlib.import_module(module)))
    return {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}


class _Frame:
    """One inlined call."""

    def __init__(self, code: Code, names: Variables) -> None:
        self.code, self.names = code, names
        self.variables: Variables = {}
        self.returns: list[tuple[int, Any]] = []

    def run(self, function: ast.FunctionDef, arguments: tuple[Any, ...]) -> Any:
        self.variables = dict(zip((x.arg for x in function.args.args), arguments, strict=True))
        if self._block(function.body):
            self.returns.append((self.code.block, None))
        return self.code.join(self.returns) if len(self.returns) > 1 else self.returns[0][1]

    def _block(self, statements: list[ast.stmt]) -> bool:
        """Translate statements, and return whether control goes on after them."""
        for node in statements:
            match node:
                case ast.Assign(targets, value):
                    result = self.value(value)
                    for target in targets:
                        self._assign(target, result)
                case ast.AnnAssign(target, _, ast.expr() as value):
                    self._assign(target, self.value(value))
                case ast.AugAssign(target, op, value):
                    self._assign(target, self._operate(op, self.value(target), self.value(value)))
                case ast.Expr(value):
                    self.value(value)
                case ast.Return(value):
                    result = value and self.value(value)
                    self.returns.append((self.code.block, result))
                    return False
                case ast.If():
                    if not self._if(node):
                        return False
                case ast.While(test, body):
                    self._loop(node, partial(self.value, test), partial(self._block, body))
                case ast.For(ast.Name(name), ast.Call(ast.Name("range" | "lanes" as kind), bounds)):
                    self._for(node, name, kind == "lanes", [self.value(x) for x in bounds])
                case _:
                    raise SyntaxError(f"{ast.unparse(node)} cannot be compiled")
        return True

    def _if(self, node: ast.If) -> bool:
        if isinstance(test := self.code.truth(self.value(node.test)), bool):
            return self._block(node.body if test else node.orelse)
        before, ends = self.variables, []
        for block, body in zip(self.code.branch(test), (node.body, node.orelse), strict=True):
            self.code.block, self.variables = block, dict(before)
            if self._block(body):
                ends.append((self.code.block, self.variables))
        if ends:
            names = [name for name in ends[0][1] if name in ends[-1][1]]
            values = self.code.join([(k, tuple(own[name] for name in names)) for k, own in ends])
            self.variables = dict(zip(names, values, strict=True))
        return bool(ends)

    def _for(self, node: ast.For, name: str, is_lanes: bool, bounds: list[Any]) -> None:
        first, end, *rest = bounds if len(bounds) > 1 else [0, *bounds]
        step, counter = self.code.width if is_lanes else next(iter(rest), 1), f"{name} counter"
        comparison = "<" if step > 0 else ">"

        def body() -> None:
            now = self.variables[counter]
            self.variables[name] = Lanes(now) if is_lanes else now
            self._block(node.body)
            self.variables[counter] = self.code.operate("+", now, step)

        self.variables[counter] = first
        self.variables.pop(name, None)
        self._loop(node, lambda: self.code.operate(comparison, self.variables[counter], end), body)
        del self.variables[counter]

    def _loop(self, node: ast.stmt, test: Callable[[], Any], body: Callable[[], object]) -> None:
        """The variables that the loop sets, and that exist before it, are carried round it."""
        code, before = self.code, self.variables
        stored = {
            x.id for x in ast.walk(node) if isinstance(x, ast.Name) and isinstance(x.ctx, ast.Store)
        }
        names = [name for name in before if name.split()[0] in stored]
        first = tuple(before[name] for name in names)
        carried = _each(lambda x: code.register(type_of(x)), first)
        entry, head = code.block, code.new_block()
        within = before | dict(zip(names, carried, strict=True))
        code.block, self.variables = head, dict(within)
        code.block, after = code.branch(code.truth(test()))
        body()
        end, last = code.block, tuple(self.variables[name] for name in names)
        _each(lambda x, a, b: code.meet(head, x, [(entry, a), (end, b)]), carried, first, last)
        for block in (entry, end):
            code.blocks[block].append(f"br label %b{head}")
        code.block, self.variables = after, within

    def _assign(self, target: ast.expr, value: Any) -> None:
        match target:
            case ast.Name(name):
                self.variables[name] = value
            case ast.Tuple(items):
                for item, own in zip(items, value, strict=True):
                    self._assign(item, own)
            case ast.Subscript(array, index):
                self.code.store(*self._place(self.value(array), index), value)

    def value(self, node: ast.expr) -> Any:
        code = self.code
        match node:
            case ast.Name(name):
                scope = next(x for x in (self.variables, self.names, BUILT_IN) if name in x)
                return found.item() if isinstance(found := scope[name], np.generic) else found
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]):
                return self._operate(op, self.value(left), self.value(right))
            case ast.Constant(constant):
                return constant
            case ast.Attribute(owner, name):
                return getattr(self.value(owner), name)
            case ast.Tuple(items):
                return tuple(map(self.value, items))
            case ast.Subscript(owner, index):
                if not isinstance(array := self.value(owner), Array):
                    return array[self.value(index)]
                array, place = self._place(array, index)
                return array if place is None else code.load(array, place)
            case ast.Call(function, arguments):
                return self._call(self.value(function), tuple(map(self.value, arguments)))
            case ast.UnaryOp(ast.Not(), operand):
                return self._operate(ast.BitXor(), code.truth(self.value(operand)), True)
            case ast.UnaryOp(ast.USub(), operand):
                if isinstance(x := self.value(operand), Register) and x.type.kind == FLOAT:
                    return code.emit(x.type, f"fneg {x}")
                return self._operate(ast.Mult(), x, -1)
            case ast.IfExp(test, yes, no):
                return self._choose(code.truth(self.value(test)), yes, no)
            case ast.BoolOp(op, [first, *others]):  # it gives a truth value, not an operand
                rest = ast.BoolOp(op, others) if len(others) > 1 else others[0]
                rest, is_or = (
                    ast.UnaryOp(ast.Not(), ast.UnaryOp(ast.Not(), rest)),
                    isinstance(op, ast.Or),
                )
                arms = (ast.Constant(True), rest) if is_or else (rest, ast.Constant(False))
                return self._choose(code.truth(self.value(first)), *arms)
        raise SyntaxError(f"{ast.unparse(node)} cannot be compiled")

    def _choose(self, test: Any, *arms: ast.expr) -> Any:
        if isinstance(test, bool):
            return self.value(arms[not test])
        is_safe = not any(isinstance(x, _MAY_FAULT) for arm in arms for x in ast.walk(arm))
        if is_safe or test.type.width > 1:
            return merged(partial(self.code.select, test), *map(self.value, arms))
        ends = []
        for block, arm in zip(self.code.branch(test), arms, strict=True):
            self.code.block = block
            value = self.value(arm)
            ends.append((self.code.block, value))
        return self.code.join(ends)

    def _operate(self, op: ast.AST, left: Any, right: Any) -> Any:
        symbol, function = _OPERATORS[type(op)]
        if isinstance(left, Lanes):
            return Lanes(self._operate(op, left.first, right))
        if isinstance(left, Register) or isinstance(right, Register):
            return self.code.operate(symbol, left, right)
        return function(left, right)

    def _call(self, function: Any, arguments: tuple[Any, ...]) -> Any:
        if isinstance(function, Primitive):
            return function.write(self.code, *arguments)
        if isinstance(function, FunctionType):
            definition = _definitions(function.__module__)[function.__name__]
            return _Frame(self.code, function.__globals__).run(definition, arguments)
        return function(*arguments)  # a named tuple

    def _place(self, array: Array, index: ast.expr) -> tuple[Array, Any]:
        """Return a row and a place in it; or, with a slice or too few indices, a part and None."""
        for item in index.elts if isinstance(index, ast.Tuple) else [index]:
            length, *inner = array.shape
            if isinstance(item, ast.Slice):
                place = self.value(item.lower) if item.lower else 0
                end = self.value(item.upper) if item.upper else length
                shape = self._operate(ast.Sub(), end, place), *inner
            else:
                place, shape = self.value(item), tuple(inner)
                if isinstance(place, int) and place < 0:
                    place = self._operate(ast.Add(), length, place)
                if not inner:
                    return array, place
            offset = reduce(partial(self._operate, ast.Mult()), inner, place)
            array = Array(self.code.address(array, offset), shape, array.kind)
        return array, None


def _each(function: Callable[..., Any], *values: Any) -> Any:
    """Apply a function to the numbers at each place of some nested tuples."""
    if isinstance(values[0], tuple):
        return tuple(_each(function, *items) for items in zip(*values, strict=True))
    return function(*values)
