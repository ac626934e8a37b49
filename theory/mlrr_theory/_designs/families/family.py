"""A family as `verify` sees it, whether it came as code or as formulas."""

from collections.abc import Mapping, Sequence
from itertools import product
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import attrs
import sympy

from mlrr_core import checks
from mlrr_theory._algebra.linear import LinearSystem
from mlrr_theory._algebra.symbols import Expr, M, alpha
from mlrr_theory._designs import formulas
from mlrr_theory._designs.terms import Term

RICHARDSON, FINEST = "Richardson's", "all on the finest refiner"

_USUAL_DEPTH = 6  # five depths: three to fit a closed form, and two to test it
FEWEST_DEPTHS = 2  # from a family's first: at one alone, its weights could total 1 by chance
_MAX_DEPTH = 12  # the paper planner's search ends there too
_ALPHAS = (1, sympy.S.Half, sympy.Rational(7, 5))
_ROOTS = (2, 3, 5)

Point = Mapping[Expr, Expr]


@attrs.frozen
class Setting:
    """What the user fixed. `alpha` and `root` are symbols unless they were given."""

    alpha: Expr
    terms: tuple[Term, ...]
    root: Expr
    depths: range
    tolerance: float

    @classmethod
    def checked(
        cls, rate: Expr, terms: tuple[Term, ...], root: Any, depth: Any, tolerance: float
    ) -> Self:
        ratio = (
            M if root is None else sympy.S(checks.integer("root", root, at_least=2, at_most=1000))
        )
        depth = _USUAL_DEPTH if depth is None else depth
        last = checks.integer("depth", depth, at_least=2, at_most=_MAX_DEPTH)
        return cls(rate, terms, ratio, range(2, last + 1), tolerance)

    def starting_at(self, first: int) -> Self:
        """Return the setting with as many depths, from a later first one."""
        last = min(first + len(self.depths) - 1, _MAX_DEPTH)
        return attrs.evolve(self, depths=range(first, last + 1))

    def points(self, uses_root: bool) -> list[Point]:
        """Return values for the symbols, at which code that needs numbers is run."""
        choices = {alpha: _ALPHAS} if self.alpha.has(alpha) else {}
        choices |= {M: _ROOTS} if uses_root and self.root == M else {}
        return [
            dict(zip(choices, map(sympy.S, x), strict=True)) for x in product(*choices.values())
        ]


class Member(NamedTuple):
    """The family at one depth. `point` holds the values that symbols had to be given."""

    refiners: tuple[Expr, ...]
    weights: tuple[Expr, ...]
    point: Point = MappingProxyType({})


@attrs.frozen(kw_only=True)
class Family:
    """For each depth, one member in symbols, or several at points.

    `refiner` and `weight` are formulas in i and R, where known. `checked` says how the members
    were found.
    """

    members: Mapping[int, Sequence[Member]]
    template: Any
    checked: str
    refiner: Expr | None = None
    weight: Expr | None = None


def known_weights(refiners: Sequence[Expr], rate: Expr) -> dict[str, list[Expr]]:
    """Return the row sums for which the paper has the bias at every depth."""
    finest = [sympy.S.Zero] * (len(refiners) - 1) + [sympy.S.One]
    return {FINEST: finest, RICHARDSON: formulas.weights(refiners, rate)}


def cancelling(refiners: Sequence[Expr], terms: Sequence[Term]) -> list[Expr]:
    """Return the row sums that cancel the first terms. As in the core, spare refiners get 0."""
    used = refiners[-len(terms) - 1 :]
    system = LinearSystem(hides_radicals=any(term.logs for term in terms))
    system.add([sympy.S.One] * (len(used) + 1))
    for term in terms[: len(used) - 1]:
        system.add([*map(term.factor_at, used), sympy.S.Zero])
    pivots, spare = system.solved(), len(refiners) - len(used)
    return [pivots[u][-1] if u in pivots else sympy.S.Zero for u in range(-spare, len(used))]


def label(point: Point) -> str:
    return ", ".join(f"{symbol} = {value}" for symbol, value in point.items())
