"""What `verify_scheme` finds out."""

from collections.abc import Iterator
from typing import Any

import attrs
import sympy

from mlrr_theory._algebra.printing import Printable, Section, plain
from mlrr_theory._algebra.symbols import Expr, h
from mlrr_theory._schemes.coefficients import TOLERANCE, Coefficient, difference, formula_of
from mlrr_theory._schemes.local_error import Mismatch
from mlrr_theory._schemes.states import names_of

_PROVES = (
    "These are local orders: those of one step beside the Ito-Taylor expansion. They are the "
    "global orders too if the coefficients are smooth and the scheme's moments stay bounded; the "
    "weak order also needs a smooth payoff. Each coefficient of the two expansions was compared at "
    f"random points, to {TOLERANCE:g} of its terms."
)
_LONGEST_DENOMINATOR, _LONGEST_FORMULA = 10**6, 60  # past these, a number says more


@attrs.frozen(kw_only=True)
class WrongTerm:
    """The first term in which a step departs from the equation.

    Attributes:
        text: What is wrong, in words.
        factor: The power of h, or the iterated integral, that the term multiplies.
        found, wanted: Its coefficient in the step, and in the equation.
        error: Their difference times the factor.
    """

    text: str
    factor: Expr
    found: Expr
    wanted: Expr
    error: Expr

    def to_latex(self) -> str:
        """Return the `error`, for use inside an equation."""
        return str(sympy.latex(self.error))


@attrs.frozen(kw_only=True)
class SchemeReport(Printable):
    """The orders of a scheme.

    Attributes:
        scheme, equation: What was judged, in words.
        weak_order, strong_order: Those that are proved; 0 if none is.
        weak_error, strong_error: The first `WrongTerm` of each kind. Where it is None, no wrong
            term was found, and the order may be higher.
        declared: The alpha and beta of the scheme's `rates`. Beta is twice a strong order.
        faults: Why it does not solve the equation at those rates.
        undecided: What could not be settled. It is never taken to hold.
        remarks: What else limits the proof.
    """

    scheme: str
    equation: str
    weak_order: float
    strong_order: float
    weak_error: WrongTerm | None
    strong_error: WrongTerm | None
    declared: tuple[float, float]
    faults: tuple[str, ...]
    undecided: tuple[str, ...]
    remarks: tuple[str, ...]

    @property
    def passed(self) -> bool:
        """Whether the scheme is proved to solve the equation, at the rates that it declares."""
        return not (self.faults or self.undecided)

    def to_dict(self) -> dict[str, Any]:
        return {**plain(self), "proves": _PROVES, "passed": self.passed}

    def _sections(self) -> Iterator[Section]:
        orders = {
            "weak": (self.weak_order, self.weak_error),
            "strong": (self.strong_order, self.strong_error),
        }
        items = {
            "scheme": self.scheme,
            "equation": self.equation,
            **{f"{k} order": f"{'at least ' * (not e)}{x:g}" for k, (x, e) in orders.items()},
            "declared": "alpha = {:g}, beta = {:g}".format(*self.declared),
            "passed": "yes" if self.passed else " ".join(["NO.", *self.faults]),
            "UNDECIDED": " ".join(self.undecided),
        }
        yield "Scheme", {label: text for label, text in items.items() if text}
        for kind, (_, term) in orders.items():
            if term:
                yield f"First wrong term, {kind}", {"where": term.text, "error": term.error}
        yield "What this proves", {"scope": " ".join([_PROVES, *self.remarks])}


def wrong_term(mismatch: Mismatch) -> WrongTerm:
    names, word = names_of(mismatch.state.model), mismatch.word
    pair = mismatch.found, mismatch.wanted
    formulas, place = [formula_of(x) for x in (*pair, difference(*pair))], ""
    if any(x is None or sympy.count_ops(x) > _LONGEST_FORMULA for x in formulas):
        formulas = [_number(x) for x in (*pair, difference(*pair))]
        place = f" at {mismatch.state}"
    found, wanted, gap = map(_shortened, formulas)
    moves, factor = (
        [f"d{names[i]}" for i in mismatch.components],
        h ** (sympy.S(mismatch.power) / 2),
    )
    if word == ():
        text = (
            f"The step {moves[0]} has a term of size {factor} that the solution lacks{place}. Its "
            f"root mean square is {found} times that."
        )
    else:
        subject = f"In the mean of {' * '.join(moves)} over one step, the coefficient of {factor}"
        if word:
            factor = h if word == (0,) else sympy.Symbol(f"I_{{{','.join(map(str, word))}}}")
            inner = " ".join(f"dW{j}" if j else "dt" for j in word)
            subject = f"In the step {moves[0]}, the coefficient of the integral of {inner}"
        text = f"{subject} is {found}, where the equation has {wanted}{place}."
    return WrongTerm(text=text, factor=factor, found=found, wanted=wanted, error=gap * factor)


def _number(coefficient: Coefficient) -> Expr:
    return sympy.S.Zero if coefficient.is_zero else sympy.Float(coefficient.value, 6)


def _shortened(formula: Expr) -> Expr:
    """Long fractions as decimals, and without the terms that only rounding left."""
    terms = formula.as_coefficients_dict()
    largest = max(map(abs, terms.values()), default=0)
    long = {x for x, c in terms.items() if c.is_Rational and c.q > _LONGEST_DENOMINATOR}
    return sympy.Add(
        *(
            x * (c.evalf(6) if x in long else c)
            for x, c in terms.items()
            if x not in long or abs(c) > TOLERANCE * largest
        )
    )
