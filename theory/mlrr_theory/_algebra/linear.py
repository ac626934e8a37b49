"""Exact elimination. sympy's solvers guess at pivots they cannot decide, and let radicals swell."""

import attrs
import sympy

from mlrr_core import MlrrError
from mlrr_theory._algebra.exact import is_zero, normal, tidy
from mlrr_theory._algebra.symbols import Expr


@attrs.define
class LinearSystem:
    """Equations in reduced form. Each is a list of coefficients, with the right-hand side last.

    Beside logarithms, radicals cannot leave a denominator, and their normal form runs to pages.
    With `hides_radicals` each is worked on as a variable, and only pivots are tested on values.
    """

    hides_radicals: bool
    _pivots: dict[int, list[Expr]] = attrs.Factory(dict)
    _names: dict[Expr, Expr] = attrs.Factory(dict)

    def add(self, equation: list[Expr]) -> bool:
        """Add an equation, and say whether a solution remains."""
        equation = [self._hidden(sympy.S(x)) for x in equation]
        for u, row in self._pivots.items():
            equation = _minus(equation, equation[u], row)
        for u, entry in enumerate(equation):
            verdict = is_zero(value := self._shown(entry))
            if verdict is None:
                raise MlrrError(
                    f"sympy cannot decide whether {value} is 0; simplify the exponents."
                )
            if not verdict:
                if u == len(equation) - 1:
                    return False
                reduced = [normal(x / entry) for x in equation]
                rows = {v: _minus(row, row[u], reduced) for v, row in self._pivots.items()}
                self._pivots = {**rows, u: reduced}
                break
        return True

    def solved(self) -> dict[int, list[Expr]]:
        """Return, for each unknown that is not free, the equation that gives it."""
        return {u: [*map(self._shown, row)] for u, row in self._pivots.items()}

    def _hidden(self, x: Expr) -> Expr:
        powers = x.atoms(sympy.Pow) if self.hides_radicals else ()
        for root in sympy.ordered(p for p in powers if p.is_number and not p.exp.is_Integer):
            self._names.setdefault(root, sympy.Dummy(positive=True))
        return x.xreplace(self._names)

    def _shown(self, x: Expr) -> Expr:
        return (
            tidy(x.xreplace({name: root for root, name in self._names.items()}))
            if self._names
            else x
        )


def _minus(row: list[Expr], factor: Expr, other: list[Expr]) -> list[Expr]:
    return [normal(a - factor * b) for a, b in zip(row, other, strict=True)] if factor != 0 else row
