"""The one parser for expressions in users' files.

Python's `ast` reads the syntax, and nothing is compiled or run: a whitelist of nodes is walked,
and the caller supplies what numbers, names and functions mean.
"""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import attrs

from mlrr_core._util.errors import MlrrError, show, suggest
from mlrr_core._util.spelling import comma_hint, with_plain_spaces

MAX_LENGTH = 4000
MAX_NESTING = 100
MAX_DIGITS = 3000

_FOREIGN = re.compile(r"[^A-Za-z0-9_.+\-*/^(),\s]", re.ASCII)
_TOKEN = re.compile(r"(\d+\.?\d*(?:[eE][+-]?\d+)?|\.\d+(?:[eE][+-]?\d+)?)|([A-Za-z_]\w*)")
_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
_CHAINING = ast.Add, ast.Sub, ast.Mult, ast.Div
_GRAMMAR = "use numbers, names, + - * / ^ and brackets, with * between factors"


# A number or a name, and 0; or an operator or a function, and how many operands came before it.
_Step = tuple[Any, int]


def _as_steps(tree: ast.expr | tuple[_Step, ...]) -> tuple[_Step, ...]:
    """In postfix order, since a long sum is a tree too deep to recurse into, or to pickle."""
    if isinstance(tree, tuple):
        return tree
    steps, waiting = list[_Step](), [tree]
    while waiting:
        what: Any
        match node := waiting.pop():
            case ast.Constant(literal):
                what, operands = literal, list[ast.expr]()
            case ast.Name(name):
                what, operands = name[1:], []
            case ast.UnaryOp(op, operand):
                what, operands = _OPERATORS[type(op)], [operand]
            case ast.BinOp(left, op, right):
                what, operands = _OPERATORS[type(op)], [left, right]
            case ast.Call(ast.Name(name), operands):
                what = name[1:]
            case _:
                raise AssertionError(node)
        steps.append((what, len(operands)))
        waiting += operands
    return tuple(reversed(steps))


@attrs.frozen
class Expression:
    """A checked expression. Get one from `parse_expression`.

    Attributes:
        text: As the user wrote it.
        tree: As it was parsed.
    """

    text: str
    _steps: tuple[_Step, ...] = attrs.field(alias="tree", converter=_as_steps, repr=False, eq=False)

    def evaluate(
        self,
        names: Mapping[str, Any],
        functions: Mapping[str, Callable[..., Any]],
        number: Callable[[int | float], Any],
    ) -> Any:
        """Return its value in any arithmetic, such as floats, arrays or sympy's.

        Args:
            names: The value of each name.
            functions: Each function, by name.
            number: Turns a literal into a value.
        """
        stack: list[Any] = []
        for what, count in self._steps:
            if not count:
                stack.append(names[what] if isinstance(what, str) else number(what))
            else:
                stack[-count:] = [
                    (functions[what] if isinstance(what, str) else what)(*stack[-count:])
                ]
        return stack[0]


def parse_expression(
    text: str,
    names: Mapping[str, float],
    functions: Mapping[str, int | None],
    *,
    exact: bool = True,
) -> Expression:
    """Return an `Expression`, or raise `MlrrError`.

    Args:
        text: It is refused if it is too long or too deep.
        names: The largest size that each name will be replaced by.
        functions: The number of arguments of each, or None for two or more.
        exact: Also refuse an exact value that could have too many digits, as in a tower of powers.
    """
    try:
        tree = _syntax(with_plain_spaces(text))
        _Measure(names, functions, exact).digits(tree, 0)
    except MlrrError as error:
        raise MlrrError(f"{show(text)} {error}{comma_hint(text)}") from None
    return Expression(text, tree)


def _syntax(text: str) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise MlrrError(f"has {len(text):,} characters; the limit is {MAX_LENGTH:,}.")
    if foreign := _FOREIGN.search(text):
        raise MlrrError(f"holds the character {foreign[0]!r}; {_GRAMMAR}.")
    # The prefix frees names such as lambda from being keywords; the spaces rule out 0x1F and 2j.
    spaced = _TOKEN.sub(lambda m: f" {m[1]} " if m[1] else f" _{m[2]} ", text.replace("^", "**"))
    try:
        return ast.parse(" ".join(spaced.split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        if isinstance(error, SyntaxError) and "nested" not in error.msg:
            raise MlrrError(f"is not an expression; {_GRAMMAR}.") from None
        raise MlrrError(f"is nested too deeply; the limit is {MAX_NESTING} levels.") from None


@attrs.frozen
class _Measure:
    """Checks each node against the whitelist, and bounds the digits of its exact value."""

    names: Mapping[str, float]
    functions: Mapping[str, int | None]
    exact: bool

    def digits(self, node: ast.expr, depth: int) -> float:
        if depth > MAX_NESTING:
            raise MlrrError(f"is nested too deeply; the limit is {MAX_NESTING} levels.")
        chain = []  # a + b + c leans to the left, but is not nested
        while isinstance(node, ast.BinOp) and type(node.op) in _CHAINING:
            chain.append(node)
            node = node.left
        size = self._digits(node, depth + 1)
        for link in reversed(chain):
            carry = math.log10(2) if isinstance(link.op, ast.Add | ast.Sub) else 0.0
            size += self.digits(link.right, depth + 1) + carry
        if self.exact and not size <= MAX_DIGITS:
            raise MlrrError(
                f"is too large: its value could pass the limit of {MAX_DIGITS:,} digits. "
                "Use smaller numbers or powers."
            )
        return size

    def _digits(self, node: ast.expr, depth: int) -> float:
        match node:
            case ast.Constant(int() | float() as literal):
                return abs(math.log10(literal)) if literal else 0.0
            case ast.Name(name) if name[1:] in self.names:
                return math.log10(max(2, self.names[name[1:]]))
            case ast.Name(name):
                word = name[1:]
                raise MlrrError(f"has the unknown name {word!r}. {suggest(word, self.names)}")
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return self.digits(operand, depth)
            case ast.BinOp(left, ast.Pow(), right):
                return _power(self.digits(left, depth), self.digits(right, depth))
            case ast.Call(ast.Name(name), [_, *_] as arguments, []):
                self._check_call(name[1:], len(arguments))
                size = sum(self.digits(argument, depth) for argument in arguments)
                return _power(math.log10(math.e), size) if name == "_exp" else size
        raise MlrrError(f"is not an expression; {_GRAMMAR}.")

    def _check_call(self, name: str, count: int) -> None:
        if name not in self.functions:
            raise MlrrError(f"has the unknown function {name!r}. {suggest(name, self.functions)}")
        wanted = self.functions[name]
        if count < 2 if wanted is None else count != wanted:
            raise MlrrError(f"gives {name} {count} arguments; it takes {wanted or '2 or more'}.")


def _power(base_digits: float, exponent_digits: float) -> float:
    return max(base_digits, math.log10(2)) * math.pow(10, min(exponent_digits, 300))
