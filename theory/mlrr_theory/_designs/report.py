"""What `verify` finds out about a design."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import sympy

from mlrr_theory._algebra.printing import Printable, Section, Table, plain
from mlrr_theory._algebra.symbols import Expr, h
from mlrr_theory._designs.formulas import Effort
from mlrr_theory._designs.terms import Remainder

_NAMES = {"ml2r": "ML2R", "mlmc": "MLMC"}


@attrs.frozen(kw_only=True)
class Report(Printable):
    """A design's bias, variance and cost. Expressions are sympy values.

    Like every report here, it prints as text, renders in a notebook, and has `to_dict` and
    `to_latex`. In JSON an expression is text that sympy reads, given `locals={"beta":
    Symbol("beta")}`.

    Attributes:
        matrix, refiners, alpha: What was judged.
        total, consistent: What the entries total, and whether that is 1.
        weights: The row sums.
        bias_factors: The factor on c_k h^(alpha k), for k from 1 to R + 1.
        cancelled_orders: The k whose factor is 0.
        leading_order, leading_coefficient: The first k whose factor is not, and that factor.
        bias_terms: For each declared `term`, whether it is `cancelled`, and what is `left`.
        kind: "crude", "multistep", "mlmc", "ml2r" or "other", by the row sums and the columns.
        meets_definition, departures: Whether the first refiner is 1, the first column totals 1 (and
            is e_1, for MLMC and ML2R) and the others total 0; and how it differs.
        deviations, variance_bound: Minkowski's bound for each column, and for the estimator.
        efforts: For each rule of cost: the `unit_costs`, the best `allocation`, the `effort`, the
            best `step`, and the `cost_constant` and `cost_exponent` at a fixed depth. Where the
            last three are None, `reason` says why.
        bias, column_variances, h_inverse: On a problem, the exact figures for the first step h_max
            / `h_inverse`. In JSON they are floats.
        no_variances: Why the variances are None, if they are.
        tolerance: None if the design was judged exactly.
        undecided: What sympy could not decide. It is never taken to be zero.
    """

    matrix: Expr
    refiners: tuple[int, ...]
    alpha: Expr
    tolerance: float | None
    total: Expr
    consistent: bool
    kind: str
    meets_definition: bool
    departures: tuple[str, ...]
    weights: tuple[Expr, ...]
    bias_factors: tuple[Expr, ...]
    cancelled_orders: tuple[int, ...]
    leading_order: int | None
    leading_coefficient: Expr | None
    deviations: tuple[Expr, ...]
    variance_bound: Expr
    efforts: Mapping[str, Effort]
    undecided: tuple[str, ...]
    bias_terms: tuple[Remainder, ...] = ()
    h_inverse: int | None = None
    bias: Any = None
    column_variances: tuple[Any, ...] | None = None
    no_variances: str | None = None

    @property
    def cancelled_terms(self) -> tuple[str, ...]:
        """The declared terms that it cancels, as text."""
        return tuple(found.term for found in self.bias_terms if found.cancelled)

    @property
    def passed(self) -> bool:
        """Whether the entries total 1, and nothing is undecided."""
        return self.consistent and not self.undecided

    def to_dict(self) -> dict[str, Any]:
        figures = {key: _floats(getattr(self, key)) for key in ("bias", "column_variances")}
        fields = plain(attrs.evolve(self, **figures))  # an exact one may have thousands of digits
        return {**fields, "cancelled_terms": list(self.cancelled_terms), "passed": self.passed}

    def _sections(self) -> Iterator[Section]:
        judged = f"to a relative tolerance of {self.tolerance}, because floats went in"
        design = {
            "matrix": self.matrix,
            "refiners": ", ".join(map(str, self.refiners)),
            "alpha": self.alpha,
            "judged": "exactly" if self.tolerance is None else judged,
            "consistent": "yes"
            if self.consistent
            else f"NO: the entries total {plain(self.total)}",
            "class": _NAMES.get(self.kind, self.kind),
            "paper's definition": "not met: " + "; ".join(self.departures)
            if self.departures
            else "met",
        }
        yield (
            "Design",
            design | ({"UNDECIDED": "; ".join(self.undecided)} if self.undecided else {}),
        )
        yield "Bias", self._declared_bias() if self.bias_terms else self._bias()
        if self.bias is not None:
            variances = _floats(self.column_variances)
            yield (
                f"On the problem, with h = h_max / {self.h_inverse}",
                {
                    "bias": _digits(_floats(self.bias)),
                    "column variances": self.no_variances or _digits(variances),
                },
            )
        yield (
            "Variance, with V_0 = var(Y_0) and N_j samples of column j",
            {"at most": self.variance_bound},
        )
        for rule, effort in self.efforts.items():
            yield f"Cost under the {rule} rule, with h_max = 1", _cost(effort)

    def _declared_bias(self) -> dict[str, Any]:
        rows = [
            (sympy.Symbol(f"c_{place}"), found.term, found.left)
            for place, found in enumerate(self.bias_terms, start=1)
        ]
        return {
            "row sums": sympy.Matrix([self.weights]),
            "terms cancelled": ", ".join(self.cancelled_terms) or "none",
            "what is left": Table(("coefficient", "term", "becomes"), rows),
        }

    def _bias(self) -> dict[str, Any]:
        terms = {
            order: factor * sympy.Symbol(f"c_{order}") * h ** (self.alpha * order)
            for order, factor in enumerate(self.bias_factors, start=1)
        }
        return {
            "row sums": sympy.Matrix([self.weights]),
            "orders cancelled": ", ".join(map(str, self.cancelled_orders)) or "none",
            "leading term": terms[self.leading_order] if self.leading_order else "none",
            f"up to order {len(terms)}": sympy.Add(*terms.values()),
        }


def _floats(figures: Any) -> Any:
    if isinstance(figures, list | tuple):
        return [*map(_floats, figures)]
    return None if figures is None else float(figures)


def _digits(figures: Any) -> str:
    if isinstance(figures, list):
        return f"[{', '.join(map(_digits, figures))}]"
    return f"{figures:.10g}"


def _cost(effort: Effort) -> dict[str, Any]:
    items = {"unit costs": sympy.Matrix([effort.unit_costs])}
    first = next((share for share in effort.allocation if share != 0), 1)
    items["shares q, up to a factor"] = sympy.Matrix([q / first for q in effort.allocation])
    items["effort"] = effort.effort
    if effort.step is not None:
        items["best step"] = effort.step
        items["cost constant"] = effort.cost_constant
        items["power of 1/epsilon"] = effort.cost_exponent
    elif effort.reason:
        items["no best step"] = effort.reason
    return items
