"""`verify_scheme`: a scheme's orders, found by expanding its step further and further."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

import attrs
import numpy as np

from mlrr_core import MlrrError, checks
from mlrr_core.testing import NotApplicableError
from mlrr_plugins import PathParts
from mlrr_theory._algebra.allowance import Allowance, TooLargeError
from mlrr_theory._schemes import extra_noise
from mlrr_theory._schemes.branches import Branches
from mlrr_theory._schemes.functions import UndefinedError
from mlrr_theory._schemes.local_error import (
    LAST_PATH_POWER,
    LocalError,
    Mismatch,
    first_of,
    increments,
    local_error,
)
from mlrr_theory._schemes.normals import UndecidedError
from mlrr_theory._schemes.report import SchemeReport, wrong_term
from mlrr_theory._schemes.states import GeneralEquation, general_states, states_of
from mlrr_theory._schemes.subject import subject_of

_POWERS = 3, 5, 7  # of sqrt(h): enough for the weak orders 1, 2 and 3
_PRODUCTS = 1_200_000  # a few seconds
_MAX_SIZE = 100  # components or noises: beyond it, even the least expansion passes that allowance
_FEW_STATES = 3  # one would do for a step with no branch, but for a rare coincidence
_MOST_STATES = 200  # enough to take every branch of a few nested signs
_GENERAL = "dx = a(t, x) dt + b(t, x) dW, with one component and any smooth a and b"


def verify_scheme(scheme: Any, model: Any = None) -> SchemeReport:
    """Return a scheme's weak and strong orders, and the first term that it gets wrong.

    The scheme's own `step` is run on power series in sqrt(h), and compared with the Itô-Taylor
    expansion. That gives local orders, up to 3 (weak) and 2 (strong). They are the global ones if
    the coefficients and the payoff are smooth, and the moments stay bounded. It says nothing of
    stability, and leaves jumps out.

    Coefficients are compared at random points, to 1e-11 of their terms. With a model, those are
    states that its paths visit, and a branch counts as it falls there. On the general equation,
    every branch must be taken. Extra noises may be any function of one normal, or polynomials in
    several, and their joined law must match a direct draw's in four moments.

    It is undecided on `math`'s functions, on one such as `np.floor`, and on a model too large to
    expand in some seconds. Weak order 2 can be proved for about five coupled components with a
    noise each. A model with over 100 components or noises is refused.

    Args:
        scheme: A `Scheme`, or the name of one.
        model: The equation: a `Model`, its table, or a problem that has one. By default it is a
            general equation with one component and one noise.
    """
    if excess := _excess(parts := subject_of(scheme, model)):
        raise MlrrError(f"{excess}; verify the scheme on a smaller model of the same kind.")
    return judge(parts, scheme if isinstance(scheme, str) else None)


def _excess(parts: PathParts) -> str | None:
    sizes = {"components": len(parts.model.initial()), "noises": parts.model.noises}
    over = (f"{size:,} {name}" for name, size in sizes.items() if size > _MAX_SIZE)
    return next((f"The model has {x}, and the limit is {_MAX_SIZE}" for x in over), None)


def check_parts(parts: PathParts) -> str:
    """The kit's check. It fails on a fault, and is skipped where nothing is decided."""
    if excess := _excess(parts):
        raise NotApplicableError(f"{excess}.")
    report = judge(parts, is_brief=True)
    if report.faults:
        raise MlrrError(" ".join(report.faults))
    if report.undecided:
        raise NotApplicableError(" ".join(report.undecided))
    return f"Its orders are at least {report.weak_order:g} (weak) and {report.strong_order:g}."


def judge(parts: PathParts, name: str | None = None, is_brief: bool = False) -> SchemeReport:
    """If it `is_brief`, the expansion stops once the declared rates are proved."""
    alpha, beta = (checks.number("A rate", x, above=0) for x in parts.scheme.rates(parts.model))
    proof = _Proof(parts, Allowance(_PRODUCTS))
    wanted = (max(alpha, 2) if parts.scheme.exact else alpha), beta / 2
    try:
        with np.errstate(all="ignore"):
            proof.find_noise()
            for power in _POWERS:
                proof.expand_to(power)
                is_enough = is_brief and proof.weak >= wanted[0] and proof.strong >= wanted[1]
                if is_enough or (proof.weak_error and (proof.strong_error or power > _POWERS[0])):
                    break
    except TooLargeError:
        proof.remarks.append("The equation is too large to expand any further.")
    except Exception as error:  # a part may do anything with arrays that a series cannot
        reason = error if isinstance(error, UndecidedError) else f"it raises {error!r}"
        proof.undecided.append(f"The step cannot be expanded, since {reason}.")
    proof.compare(*wanted)
    is_general = isinstance(parts.model, GeneralEquation)
    if not is_general:
        proof.remarks.append("The points are states that the model's paths visit, without jumps.")
    return SchemeReport(
        scheme=name or type(parts.scheme).__name__,
        equation=_GENERAL if is_general else f"that of {type(parts.model).__name__}",
        weak_order=proof.weak,
        strong_order=proof.strong,
        weak_error=wrong_term(proof.weak_error) if proof.weak_error else None,
        strong_error=wrong_term(proof.strong_error) if proof.strong_error else None,
        declared=(alpha, beta),
        faults=tuple(proof.faults),
        undecided=tuple(proof.undecided),
        remarks=tuple(dict.fromkeys(proof.remarks)),
    )


@attrs.define
class _Proof:
    """The mismatches found so far, in an expansion that has reached `power`."""

    parts: PathParts
    allowance: Allowance
    loadings: Any = None
    power: int = 0
    error: LocalError = attrs.Factory(lambda: LocalError(None, None, None))
    faults: list[str] = attrs.Factory(list)
    undecided: list[str] = attrs.Factory(list)
    remarks: list[str] = attrs.Factory(list)

    @property
    def weak_error(self) -> Mismatch | None:
        return self.error.moment

    @property
    def weak(self) -> float:
        """Order p needs every moment of a step to be right to h^(p + 1)."""
        return max(self._first(self.error.moment, self.power) / 2 - 1, 0.0)

    @property
    def strong(self) -> float:
        """Order p needs h^(p + 1/2) of the path, and h^(p + 1) of its mean (Milstein)."""
        path = self._first(self.error.path, min(self.power, LAST_PATH_POWER))
        return max(min(path - 1, self._first(self.error.mean, self.power) - 2) / 2, 0.0)

    @property
    def strong_error(self) -> Mismatch | None:
        limits = (self.error.path, 1), (self.error.mean, 2)
        return next((x for x, gap in limits if x and x.power - gap <= 2 * self.strong), None)

    def find_noise(self) -> None:
        scheme, model = self.parts.scheme, self.parts.model
        count = checks.integer("extra_noises", scheme.extra_noises(model), at_least=0)
        self.loadings = np.zeros((count, model.noises))
        if not count:
            return
        try:
            noises = extra_noise.direct_and_joined(scheme, model, self.allowance)
            self.loadings = extra_noise.area_loadings(*noises, model.noises)
            self.faults += filter(None, [extra_noise.wrong_law(*noises, model.noises)])
        except TooLargeError:
            raise
        except Exception as error:
            self.undecided.append(f"The law of the joined noises is not known: {error}")

    def expand_to(self, power: int) -> None:
        found = []
        for error in self._errors(power):
            found.append(error)
            # No other state can fail sooner, and the path has been followed to its end.
            if self.power > LAST_PATH_POWER and error.moment and error.moment.power <= power - 1:
                break
        kinds = zip(*(attrs.astuple(x, recurse=False) for x in (self.error, *found)), strict=True)
        self.power, self.error = power, LocalError(*map(first_of, kinds))

    def compare(self, weak: float, strong: float) -> None:
        if self.weak_error and not self.weak:
            self.faults.append(f"It solves another equation. {wrong_term(self.weak_error).text}")
            return
        kinds = [
            ("weak", weak, self.weak, self.weak_error),
            ("strong", strong, self.strong, self.strong_error),
        ]
        for kind, wanted, proved, error in kinds:
            if proved < wanted and not math.isclose(proved, wanted):
                need = f"What it declares needs a {kind} order of {wanted:g}"
                if error:
                    self.faults.append(f"{need}, and it has {proved:g}. {wrong_term(error).text}")
                elif not self.undecided:
                    self.undecided.append(f"{need}, and only {proved:g} could be proved.")

    def _errors(self, power: int) -> Iterator[LocalError]:
        """Yield the error at a few states; or, if the step has branches, at enough to take all."""
        scheme, model = self.parts.scheme, self.parts.model
        is_general, branches = isinstance(model, GeneralEquation), Branches()
        states = (
            general_states(scheme.is_logarithmic(model)) if is_general else states_of(self.parts)
        )
        count, has_branches, gap = 0, False, UndefinedError("no state of its paths is finite")
        for state in islice(states, _MOST_STATES):
            left = self.allowance.products
            try:
                moves = increments(scheme, state, self.loadings, power, self.allowance)
                yield local_error(moves, state, power)
            except UndefinedError as error:
                gap = error
                self.remarks.append("States where the step has no value were left out.")
                continue
            decisions = moves[0].expansion.decisions
            count, has_branches = count + 1, has_branches or bool(decisions)
            branches.add(decisions if is_general else ())
            is_costly = left - self.allowance.products > _PRODUCTS / 10
            if (is_costly or count >= _FEW_STATES) and not (
                branches.untried if is_general else has_branches
            ):
                return
        if not count:
            raise gap
        if branches.untried:
            raise UndecidedError(
                f"it has a branch for {branches.untried}, which no trial took. Give a model, to "
                "judge it where that model's paths go"
            )

    @staticmethod
    def _first(mismatch: Mismatch | None, reached: int) -> int:
        """The least power that may be wrong."""
        return mismatch.power if mismatch else reached + 1
