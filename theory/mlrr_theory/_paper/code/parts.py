"""The core's weights, and every registered estimator, template and scheme."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import product
from typing import Any, TypeVar

import numpy as np
import sympy

import mlrr_core as mlrr
from mlrr_theory._algebra.symbols import Expr, alpha, n
from mlrr_theory._designs.families.family import cancelling
from mlrr_theory._designs.families.from_code import no_samples, own_refiners
from mlrr_theory._designs.terms import read_terms, with_lower_logs
from mlrr_theory._paper.claim import at_depth
from mlrr_theory._paper.claims import templates, weights
from mlrr_theory._paper.code.check import require, require_close
from mlrr_theory._schemes.subject import examples_of, subject_of
from mlrr_theory._schemes.verify import judge

TEMPLATES = {
    "telescopic": templates.TELESCOPIC,
    "anchored": templates.ANCHORED,
    "triangular": templates.TRIANGULAR,
    "single": templates.SINGLE,
}
_EXTRAPOLATES = {"ml2r": True, "multistep": True, "mlmc": False, "crude": False}
_LAYOUTS = {"ml2r": "telescopic", "mlmc": "telescopic", "multistep": "single", "crude": "single"}
_ALPHAS = (0.5, 0.83, 1.0, 2.0)  # one is no simple fraction, as a measured rate is not
_DEPTHS = (2, 3, 4, 6)
_REFINERS = ((1,), (1, 2), (1, 2, 3), (1, 3, 9, 27), (2, 3, 7, 20, 21), (1, 2, 4, 8, 16, 32, 64))
_TERMS = ("h^(1/2)", "h*log(h)")

_Case = TypeVar("_Case")


@cache
def exact_weights(refiners: tuple[int, ...], rate: float) -> list[Expr]:
    """From the formula that the claim `weights` proves."""
    values = {n[a]: sympy.S(x) for a, x in enumerate(refiners, start=1)}
    values[alpha] = sympy.Float(rate, 30)
    places = range(1, len(refiners) + 1)
    return [at_depth(weights.GENERAL, len(refiners), i=a).xreplace(values) for a in places]


@cache
def _exact_for_terms(refiners: tuple[int, ...]) -> list[Expr]:
    return cancelling(refiners, with_lower_logs(read_terms("terms", _TERMS)))


def check_weights() -> str:
    for refiners, rate in product(_REFINERS, _ALPHAS):
        where, exact = (
            f"at the refiners {refiners} and alpha = {rate:g}",
            exact_weights(refiners, rate),
        )
        require_close(f"The weights {where}", mlrr.weights(refiners, rate), exact)
        scaled = np.array(exact, float) * np.array(refiners) ** rate
        found = mlrr.weights(refiners, rate, c1_is_zero=True)
        require_close(f"The weights for c_1 = 0 {where}", found, scaled / scaled.sum())
    for refiners in (mlrr.geometric_refiners(depth, 4) for depth in range(1, 6)):
        found, exact = mlrr.weights(refiners, _TERMS), _exact_for_terms(refiners)
        require_close(f"The weights for {_TERMS} at {refiners}", found, exact, np.abs(found).sum())
    rates = ", ".join(f"{rate:g}" for rate in _ALPHAS)
    return f"for up to 7 refiners at alpha = {rates}; with c_1 = 0; and for {', '.join(_TERMS)}"


def _refiners_of(estimator: mlrr.Estimator) -> Iterator[tuple[int, ...]]:
    for depth in _DEPTHS if estimator.refiners is None else range(1, 13):
        if estimator.refiners is not None:
            yield from [
                own for own in [own_refiners(estimator.at_root(2), depth)] if len(own) == depth
            ]
        elif estimator.spacing == "linear":
            yield mlrr.linear_refiners(depth)
        else:
            yield from (mlrr.geometric_refiners(depth, root) for root in (2, 3))


def _answers(
    call: Callable[[_Case], Any], cases: Sequence[_Case], is_own: bool
) -> list[tuple[_Case, Any]]:
    """The cases that the code takes, with its answers. A third party's need not take them all."""
    found, refusal = [], Exception("there is no case to try")
    for case in cases:
        try:
            with np.errstate(all="raise", under="ignore"):
                found.append((case, call(case)))
        except Exception as error:
            if is_own:
                raise
            refusal = error
    if not found:
        raise refusal
    return found


def check_estimator(name: str, estimator: mlrr.Estimator, is_own: bool) -> str:
    def sums_for(case: tuple[tuple[int, ...], float]) -> Any:
        return np.array([*estimator.weights(case[0], mlrr.Problem(no_samples, case[1], 1))], float)

    cases = list(product(_refiners_of(estimator), _ALPHAS))
    answers = _answers(sums_for, cases, is_own)
    fitting = [(case, sums) for case, sums in answers if sums.shape == (len(case[0]),)]
    # A third party's may be meant for one depth alone.
    require(len(fitting) >= (len(cases) if is_own else 1), "It does not give one weight a refiner")
    for (refiners, rate), sums in fitting:
        where = f"at the refiners {refiners} and alpha = {rate:g}"
        require_close(f"The total {where}", sums.sum(), 1, np.abs(sums).sum())
        if name in _EXTRAPOLATES:
            exact = exact_weights(refiners, rate) if _EXTRAPOLATES[name] else np.eye(len(sums))[-1]
            require_close(f"The weights {where}", sums, exact)
    if name in _EXTRAPOLATES:
        require(estimator.template == _LAYOUTS[name], f"Its template is {estimator.template}")
        return f"in {len(cases)} cases, in which they are also the paper's"
    return f"in the {len(fitting)} cases that it takes, of {len(cases)}"


def exact_matrix(name: str, sums: Sequence[Expr]) -> Expr:
    matrix = templates.matrix_of(TEMPLATES[name], list(sums))
    return matrix[:, 0] if name == "single" else matrix


def check_template(name: str, template: Any, is_own: bool) -> str:
    def matrix_for(case: tuple[tuple[int, ...], Sequence[Expr]]) -> Any:
        rows = _laid_out(template, np.array(case[1], float), case[0])
        return np.array([[*row] for row in rows], float)

    cases = [((1, 2, 4), [0, 0, 1]), *((own, exact_weights(own, 1.0)) for own in _REFINERS[1:5])]
    answers = _answers(matrix_for, cases, is_own)
    for (_, exact), matrix in answers:
        size = np.abs(np.array(exact, float)).sum()
        require_close("The row sums", matrix.sum(axis=-1), exact, size)
        if name in TEMPLATES:
            require_close("The matrix", matrix, exact_matrix(name, exact).tolist(), size)
    formula = ", for which it is also the paper's matrix" if name in TEMPLATES else ""
    return f"for {len(answers)} sets of weights{formula}"


def _laid_out(template: Any, sums: Any, refiners: Sequence[int]) -> Any:
    """A template with three required arguments gets the covariance and costs of a nested mean."""
    try:
        parameters = list(inspect.signature(template).parameters.values())
    except (TypeError, ValueError):
        parameters = []
    if sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters) != 3:
        return template(sums)

    def cost(rows: Iterable[int]) -> float:
        return float(sum(refiners[row] for row in set(rows)))

    return template(sums, 1 + 1 / np.maximum.outer(refiners, refiners), cost)


def check_scheme(name: str) -> str:
    """On a general equation if it takes one, and on the model of each example that names it."""
    found = []
    for model in (None, *examples_of(name)):
        report = judge(subject_of(name, model), name, is_brief=True)
        require(not report.faults, " ".join(report.faults))
        if report.undecided:
            raise mlrr.MlrrError(" ".join(report.undecided))
        found.append(report)
    weak, strong = (min(getattr(x, key) for x in found) for key in ("weak_order", "strong_order"))
    return f"on {len(found)} equations, where its orders are at least {weak:g} and {strong:g}"
