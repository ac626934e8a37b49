"""Whether the states tried have taken every branch of a step."""

from collections.abc import Iterable

import attrs
import sympy

from mlrr_theory._algebra.symbols import Expr
from mlrr_theory._schemes.coefficients import Coefficient, formula_of

_Path = tuple[tuple[Expr, bool], ...]


@attrs.define
class Branches:
    """The tree of the signs that a step has asked for. One that sympy can tell is no branch."""

    _paths: set[_Path] = attrs.Factory(set)

    def add(self, decisions: Iterable[Coefficient]) -> None:
        signs: dict[Expr, bool] = {}
        for decision in decisions:
            formula = formula_of(decision)
            if formula is None:
                signs[sympy.Dummy("a long formula")] = True
            elif not (formula.is_nonnegative or formula.is_nonpositive):
                _, formula = formula.as_content_primitive()
                is_turned = formula.could_extract_minus_sign()
                signs[-formula if is_turned else formula] = (decision.value > 0) != is_turned
        path = tuple(signs.items())
        self._paths.update(path[: k + 1] for k in range(len(path)))

    @property
    def untried(self) -> str | None:
        """A branch that no state has taken, in words."""
        for *before, (formula, sign) in sorted(self._paths, key=lambda x: (len(x), str(x))):
            if (other := (*before, (formula, not sign))) not in self._paths:
                return " and ".join(f"{x} {'>' if side else '<'} 0" for x, side in other)
        return None
