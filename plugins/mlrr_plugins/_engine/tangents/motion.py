"""How each traced value depends on a parameter: not at all, smoothly, or perhaps with a jump.

The pathwise derivative is 0 on both sides of a jump, so it misses the jump's share of the mean's
derivative. Trial paths cannot rule out a jump that is rarely met, but the operations can.
"""

import enum
from collections.abc import Collection, Mapping
from functools import reduce
from operator import or_

from mlrr_plugins._engine.compiled.blueprint import Trace
from mlrr_plugins._engine.compiled.tracing import Operation
from mlrr_plugins._engine.tangents.rules import DIFFERENTIABLE


class Motion(enum.Flag):
    NONE = 0
    MOVES = enum.auto()
    KINKED = enum.auto()  # it may turn sharply at 0, or stay there
    JUMPS = enum.auto()  # or its slope may have no bound


_KINKS = "maximum", "minimum", "absolute", "fabs", "hypot", "sqrt"
# After a kink these may hide a jump, as in x / abs(x); or an infinite variance, as in
# sqrt(max(v, 0)). Each name has the place of the operand in which it is singular.
_SINGULAR = {"divide": 1} | dict.fromkeys(
    ("reciprocal", "sqrt", "cbrt", "power", "log", "log1p", "log2", "log10", "arcsin", "arccos"), 0
)


def motions_in(trace: Trace, rows: Mapping[str, Motion], moved: Collection[str]) -> list[Motion]:
    """Return each result's motion, given the rows', and the constants and tables that move."""
    known = {**rows, **dict.fromkeys(moved, Motion.MOVES)}
    for name, operation in trace.operations.items():
        operands = [known.get(operand, Motion.NONE) for operand in operation.operands]
        known[name] = known.get(name, Motion.NONE) | _motion_of(operation, operands)
    return [known.get(name, Motion.NONE) for name in trace.results]


def _motion_of(operation: Operation, operands: list[Motion]) -> Motion:
    kind, found = operation.kind, reduce(or_, operands)
    if kind == "continuous":
        return operands[0] & ~Motion.JUMPS | reduce(or_, operands[1:]) & Motion.JUMPS
    if not found:
        return found
    if kind not in DIFFERENTIABLE or (kind == "where" and operands[0]):
        return found | Motion.JUMPS
    if kind == "look_up":
        return found | Motion.JUMPS if operation.literal.has_steps or operands[1] else found
    is_polynomial = kind == "power" and operation.literal in range(1, 2**6)
    if kind in _SINGULAR and Motion.KINKED in operands[_SINGULAR[kind]] and not is_polynomial:
        return found | Motion.JUMPS
    has_kink = kind in _KINKS or (kind == "power" and not is_polynomial)
    return found | Motion.KINKED if has_kink and not operation.is_shared else found
