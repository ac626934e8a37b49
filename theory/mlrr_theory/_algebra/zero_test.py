"""Deciding what is zero: exactly, or to a tolerance where floats went in."""

from collections.abc import Iterable

import attrs
import sympy

from mlrr_theory._algebra.exact import is_zero, tidy
from mlrr_theory._algebra.intervals import sample_points
from mlrr_theory._algebra.symbols import Expr

_DIGITS = 40
_SHOWN_DIGITS = 15


@attrs.define
class ZeroTest:
    """Decides whether sums vanish. It answers no to what it cannot decide, and lists that."""

    tolerance: float | None
    undecided: list[str] = attrs.Factory(list)

    def vanishes(self, terms: Iterable[Expr], question: str) -> bool:
        """Whether the terms cancel. The tolerance is relative to the sum of their sizes."""
        parts = sympy.Tuple(*terms)
        if self.tolerance is None:
            verdict = is_zero(sympy.Add(*parts))
            if verdict is None:
                self.undecided.append(f"sympy could not decide whether {question}")
            return bool(verdict)
        values = ([x.evalf(_DIGITS, subs=point) for x in parts] for point in sample_points(parts))
        return all(abs(sum(v)) <= self.tolerance * sum(map(abs, v)) for v in values)

    def tidy(self, value: Expr) -> Expr:
        """Return the value tidied; as a float if floats went in, to claim no false digits."""
        if self.tolerance is None:
            return tidy(value)
        value = sympy.S(value)
        if value.is_number:
            return value.evalf(_SHOWN_DIGITS)
        return sympy.nfloat(value, _SHOWN_DIGITS) if not value.is_Atom else value

    def sum_of(self, terms: list[Expr], question: str) -> Expr:
        return sympy.S.Zero if self.vanishes(terms, question) else self.tidy(sympy.Add(*terms))
