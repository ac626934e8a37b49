"""What `verify` finds out about a family."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import sympy

from mlrr_theory._algebra.printing import Printable, Section, Table, plain
from mlrr_theory._algebra.symbols import Expr
from mlrr_theory._designs.terms import Remainder


@attrs.frozen(kw_only=True)
class AtDepth:
    """One member of a family. Its attributes mean what they do in a `Report`.

    Where bias terms are declared, order k is the k-th of them. The cost is under the sum rule.
    """

    depth: int
    refiners: tuple[Expr, ...]
    weights: tuple[Expr, ...]
    consistent: bool
    cancelled_orders: tuple[int, ...]
    cancelled_terms: tuple[str, ...]
    bias_terms: tuple[Remainder, ...]
    leading_order: int | None
    leading_coefficient: Expr | None
    cost_constant: Expr | None
    cost_exponent: Expr | None


@attrs.frozen(kw_only=True)
class ClosedForm:
    """Formulas in the depth R, each None if none was found. `basis` says what they rest on."""

    leading_order: Expr | None = None
    leading_coefficient: Expr | None = None
    cost_exponent: Expr | None = None
    basis: str


@attrs.frozen(kw_only=True)
class AsymptoticCost:
    """The order of the cost as the depth grows with 1 / epsilon, for each regime of beta."""

    rates: Mapping[str, Expr] = attrs.Factory(dict)
    basis: str


@attrs.frozen(kw_only=True)
class FamilyReport(Printable):
    """What a family cancels at each depth, and what it costs. Expressions are sympy values.

    An estimator's code is run on floats, at alpha = 1, 1/2 and 7/5 and M = 2, 3 and 5. The results
    are exact if it also runs on symbols and agrees with those floats, or if they are Richardson's
    weights or MLMC's. Otherwise they are numerical, and a term is cancelled if it is at every
    point.

    The closed form holds at every depth for those two kinds of weights. For others it is fitted,
    and tested at the depths examined. The rates follow the proof of the paper's Theorem 3.12. They
    need geometric refiners, the telescopic template, weights with bounded tails, and a leading
    factor that falls exponentially in R or R^2. With `bias_terms` there is neither. Each has a
    `basis`, which says what it rests on.

    Attributes:
        alpha: A symbol, unless it was given.
        refiner: The formula for n_i, if there is one.
        checked: How the weights were found: on symbols, or on numbers and where.
        tolerance: None if the weights were judged exactly.
        depths: What it cancels and costs at each depth that was examined.
        closed_form: The same as formulas in R, where they were found.
        asymptotic_cost: The `rates` as the depth grows, where they can be derived.
        undecided: What sympy could not decide. It is never taken to be zero.
    """

    alpha: Expr
    refiner: Expr | None
    checked: str
    tolerance: float | None
    depths: Mapping[int, AtDepth]
    closed_form: ClosedForm
    asymptotic_cost: AsymptoticCost
    undecided: tuple[str, ...]

    @property
    def first_depth(self) -> int:
        """Where the family starts. Before it, it has no weights that total 1."""
        return min(self.depths)

    @property
    def passed(self) -> bool:
        """Whether the weights total 1 at every depth, and nothing is undecided."""
        return all(own.consistent for own in self.depths.values()) and not self.undecided

    def to_dict(self) -> dict[str, Any]:
        return {**plain(self), "first_depth": self.first_depth, "passed": self.passed}

    def _sections(self) -> Iterator[Section]:
        deepest = self.depths[max(self.depths)]
        wrong = ", ".join(str(depth) for depth, own in self.depths.items() if not own.consistent)
        judged = f"to a relative tolerance of {self.tolerance}, because floats went in"
        family = {
            "refiners": sympy.Matrix([deepest.refiners]) if self.refiner is None else self.refiner,
            "alpha": self.alpha,
            "starts": f"at depth {self.first_depth}" if self.first_depth > 2 else None,
            "checked": self.checked,
            "judged": "exactly" if self.tolerance is None else judged,
            "consistent": f"NO: the weights do not total 1 at depth {wrong}" if wrong else "yes",
            "UNDECIDED": "; ".join(self.undecided) or None,
        }
        yield "Family", _known(family)
        header = "R", "cancels", "first left", "its factor", "power of 1/epsilon"
        yield "At each depth", {"bias": Table(header, [*map(_row, self.depths.values())])}
        closed = {
            "leading order": self.closed_form.leading_order,
            "its factor": self.closed_form.leading_coefficient,
            "power of 1/epsilon": self.closed_form.cost_exponent,
        }
        yield "Closed form at depth R", _known({**closed, "basis": self.closed_form.basis})
        cost = self.asymptotic_cost
        yield "Cost as the depth grows", {**cost.rates, "basis": cost.basis}


def _known(items: Mapping[str, Any]) -> dict[str, Any]:
    return {label: value for label, value in items.items() if value is not None}


def _row(own: AtDepth) -> list[Any]:
    def name(order: int) -> str:
        return own.bias_terms[order - 1].term if own.bias_terms else f"order {order}"

    orders = ", ".join(map(str, own.cancelled_orders))
    cancelled = ", ".join(own.cancelled_terms) if own.bias_terms else orders
    first = name(own.leading_order) if own.leading_order else "none"
    figures = ("-" if x is None else x for x in (own.leading_coefficient, own.cost_exponent))
    return [str(own.depth), cancelled or "none", first, *figures]
