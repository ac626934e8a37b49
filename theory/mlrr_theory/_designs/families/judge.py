"""What a family cancels and costs at each depth."""

from collections.abc import Sequence

import numpy as np
import sympy

from mlrr_core import Design, MlrrError
from mlrr_theory._algebra.entries import without_floats
from mlrr_theory._algebra.symbols import Expr, h
from mlrr_theory._algebra.zero_test import ZeroTest
from mlrr_theory._designs import formulas
from mlrr_theory._designs.families import closed_forms
from mlrr_theory._designs.families.family import (
    FEWEST_DEPTHS,
    Family,
    Member,
    Setting,
    known_weights,
)
from mlrr_theory._designs.families.report import AtDepth, FamilyReport
from mlrr_theory._designs.matrix import is_measured
from mlrr_theory._designs.terms import Remainder, Term, leading, remainder


def verify_family(family: Family, setting: Setting) -> FamilyReport:
    members = [member for own in family.members.values() for member in own]
    rounded = any(weight.has(sympy.Float) for member in members for weight in member.weights)
    rounded |= any(map(is_measured, [setting.alpha, *(term.power for term in setting.terms)]))
    zero_test = ZeroTest(setting.tolerance if rounded else None)
    kinds = {member[:2]: _kind(member, setting, zero_test) for member in members}
    depths = {
        depth: _at_depth(own, [kinds[x[:2]] for x in own], family, setting, zero_test)
        for depth, own in family.members.items()
    }
    first = 1 + max((depth for depth, own in depths.items() if not own.consistent), default=0)
    is_late = not any(own.consistent for depth, own in depths.items() if depth < first)
    if is_late and sum(depth >= first for depth in depths) >= FEWEST_DEPTHS:
        depths = {depth: own for depth, own in depths.items() if depth >= first}
        kinds = {x[:2]: kinds[x[:2]] for depth in depths for x in family.members[depth]}
    is_general = not any(member.point for member in members)
    kind = next(iter(kinds.values())) if len(set(kinds.values())) == 1 else None
    refiner = family.refiner or closed_forms.fitted_refiner(depths)
    closed = closed_forms.closed_form(depths, kind, refiner, family, setting, is_general)
    return FamilyReport(
        alpha=setting.alpha,
        refiner=refiner,
        checked=family.checked,
        tolerance=zero_test.tolerance,
        depths=depths,
        closed_form=closed,
        asymptotic_cost=closed_forms.asymptotic_cost(
            closed, depths, kind, refiner, family.template
        ),
        undecided=tuple(dict.fromkeys(zero_test.undecided)),
    )


def _kind(member: Member, setting: Setting, zero_test: ZeroTest) -> str | None:
    """Which of the known row sums these are. Their bias has short closed forms."""
    if setting.terms:
        return None
    for name, sums in known_weights(member.refiners, setting.alpha.xreplace(member.point)).items():
        pairs = zip(map(without_floats, member.weights), sums, strict=True)
        if all(a == b or zero_test.vanishes([a, -b], f"the weights are {name}") for a, b in pairs):
            return name
    return None


def _remainders(
    member: Member, kind: str | None, terms: Sequence[Term], zero_test: ZeroTest
) -> list[Remainder]:
    terms = [Term(term.power.xreplace(member.point), term.logs) for term in terms]
    if kind is None:
        sums = [without_floats(weight) for weight in member.weights]
        return [remainder(term, sums, member.refiners, zero_test) for term in terms]
    used = (n for n, weight in zip(member.refiners, member.weights, strict=True) if weight != 0)
    nodes = [n ** -terms[0].power for n in used]
    factors = (formulas.extrapolated_moment(nodes, k) for k in range(1, len(terms) + 1))
    return [
        Remainder("", factor == 0, factor * h**term.power)
        for term, factor in zip(terms, factors, strict=True)
    ]


def _at_depth(
    members: Sequence[Member],
    kinds: Sequence[str | None],
    family: Family,
    setting: Setting,
    zero_test: ZeroTest,
) -> AtDepth:
    """A term is cancelled if every member cancels it. The figures are the first member's."""
    shown, depth = members[0], len(members[0].refiners)
    # R row sums that total 1 cannot cancel the first R powers.
    terms = setting.terms or [Term(setting.alpha * k) for k in range(1, depth + 1)]
    found = [_remainders(*own, terms, zero_test) for own in zip(members, kinds, strict=True)]
    left = [
        Remainder(str(term), all(x.cancelled for x in own), own[0].left)
        for term, own in zip(terms, zip(*found, strict=True), strict=True)
    ]
    consistent = all(
        kind or zero_test.vanishes([*member.weights, -1], f"the weights total 1 at depth {depth}")
        for member, kind in zip(members, kinds, strict=True)
    )
    place = leading(terms, left)
    factor, effort = None, None
    if place is not None:
        power = terms[place].power.xreplace(shown.point)
        factor = sympy.powsimp(left[place].left / h**power)
        if consistent and factor != 0 and not factor.has(h):
            size = abs(factor) * abs(sympy.Symbol(f"c_{place + 1}", real=True))
            effort = _effort(shown, family, setting, size, power)
    return AtDepth(
        depth=depth,
        refiners=shown.refiners,
        weights=shown.weights,
        consistent=consistent,
        cancelled_orders=tuple(k for k, x in enumerate(left, start=1) if x.cancelled),
        cancelled_terms=tuple(x.term for x in left if x.cancelled),
        bias_terms=tuple(left) if setting.terms else (),
        leading_order=None if place is None else place + 1,
        leading_coefficient=factor,
        cost_constant=effort and effort[0],
        cost_exponent=effort and effort[1],
    )


def _effort(
    member: Member, family: Family, setting: Setting, size: Expr, power: Expr
) -> tuple[Expr | None, Expr]:
    """The constant and the exponent of the least cost. The template runs on floats alone."""
    exponent, point = 2 + 1 / power, setting.points(uses_root=True)[-1]
    try:
        sums = [float(weight.xreplace(point)) for weight in member.weights]
        whole = [int(n.xreplace(point)) for n in member.refiners]
        matrix = np.array(Design.from_weights(sums, whole, family.template).matrix)
    except (MlrrError, TypeError):  # it needs measurements, or the weights have a pole there
        return None, exponent
    (carriers,) = np.nonzero(np.abs(matrix.sum(axis=0)) > 1e-9 * np.abs(matrix).sum(axis=0))
    if len(carriers) != 1:  # then the constant depends on how the template shares out the total
        return None, exponent
    cost = sum(n / h for n, x in zip(member.refiners, matrix[:, carriers[0]], strict=True) if x)
    level = formulas.effort_of([sympy.S.One], [sympy.factor(cost)])
    return formulas.with_best_step(level, [1], size, power).cost_constant, exponent
