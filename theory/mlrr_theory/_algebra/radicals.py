"""Arithmetic in the number field that some roots of primes generate."""

from collections.abc import Mapping
from itertools import product

import sympy
from sympy.polys.matrices import DomainMatrix
from sympy.polys.matrices.exceptions import DMNonInvertibleMatrixError

from mlrr_theory._algebra.symbols import Expr


class RadicalField:
    """Each number is one polynomial in the roots, with no radical in a denominator.

    sympy's own algebraic fields go through a primitive element, which is far slower.
    """

    def __init__(self, roots: Mapping[Expr, Expr]) -> None:
        self._ring, *_ = sympy.ring(list(roots), sympy.QQ)
        self._degrees = [root.exp.q for root in roots.values()]
        self._relations = [self._ring(x**root.exp.q - root.base) for x, root in roots.items()]
        self._known: dict[Expr, Expr] = {}

    def reduce(self, rational: Expr) -> Expr:
        """A rational function of the roots' symbols, as such a polynomial."""
        if rational not in self._known:
            self._known[rational] = self._reduce(rational)
        return self._known[rational]

    def _reduce(self, x: Expr) -> Expr:
        if x.is_Add:
            return sum(map(self.reduce, x.args))
        if x.is_Mul:
            result = self._ring.one
            for factor in x.args:
                result = self._times(result, self.reduce(factor))
            return result
        if not x.is_Pow:
            return self._ring(x)
        if x.exp == -1:
            return self._inverse(self.reduce(x.base))
        half = x.exp // 2
        return self._times(self.reduce(x.base**half), self.reduce(x.base ** (x.exp - half)))

    def _times(self, first: Expr, second: Expr) -> Expr:
        return (first * second).rem(self._relations)

    def _inverse(self, number: Expr) -> Expr:
        """Solves number * inverse = 1, in the smallest of these fields that holds the number."""
        spans = (d if number.degree(g) > 0 else 1 for g, d in enumerate(self._degrees))
        basis = list(product(*map(range, spans)))
        columns = [self._times(number, self._ring({powers: 1})) for powers in basis]
        rows = [[column.get(powers, 0) for column in columns] for powers in basis]
        one = DomainMatrix.from_list([[int(not any(powers))] for powers in basis], sympy.QQ)
        try:
            solution = DomainMatrix.from_list(rows, sympy.QQ).lu_solve(one)
        except DMNonInvertibleMatrixError:
            raise ZeroDivisionError from None
        return self._ring(dict(zip(basis, solution.to_list_flat(), strict=True)))
