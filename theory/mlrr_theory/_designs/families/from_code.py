"""Families that come as an `Estimator`: its code is run on symbols, or else on numbers."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import sympy

from mlrr_core import Estimator, MlrrError, Problem, checks
from mlrr_theory._algebra.entries import as_expression
from mlrr_theory._algebra.symbols import Expr, M, i
from mlrr_theory._designs.families.family import (
    Family,
    Member,
    Point,
    Setting,
    known_weights,
    label,
)

_Members = Mapping[int, Sequence[Member]]


def from_code(estimator: Estimator, setting: Setting) -> Family:
    refiner, given = None, estimator
    estimator = given.at_root(root := 2 if setting.root == M else int(setting.root))
    if estimator.refiners is None:
        is_linear = estimator.spacing == "linear" and setting.root == M  # as in the planners
        refiner = i if is_linear else setting.root ** (i - 1)
    elif setting.root != M and estimator is given:
        raise MlrrError(
            f"root is {setting.root}, but the estimator has its own refiners; leave it out."
        )
    points = setting.points(refiner is not None and refiner.has(M))
    refiners = dict(_refiners(estimator, refiner, setting.depths))
    numbers, faults = _on_numbers(estimator, refiners, points, setting)
    members, checked = _most_general(estimator, refiners, numbers, setting)
    if estimator is not given:
        checked += f" Its refiners are those of the root {root}."
    if faults:
        checked += (
            f" It gives no weights at depth {', '.join(map(str, faults))}: {faults[min(faults)]}"
        )
    if estimator.prepare:
        checked += (
            " It samples a problem of its own making, so this says nothing of its bias on yours."
        )
    return Family(members=members, template=estimator.template, checked=checked, refiner=refiner)


def no_samples(rng: np.random.Generator, resolutions: tuple[int, ...], size: int) -> Any:
    raise MlrrError("The problem that verify passes to an estimator cannot be sampled.")


def _refiners(
    estimator: Estimator, formula: Expr | None, depths: range
) -> Iterator[tuple[int, tuple[Expr, ...]]]:
    for depth in depths:
        if formula is not None:
            yield depth, tuple(formula.subs(i, a) for a in range(1, depth + 1))
        elif len(own := own_refiners(estimator, depth)) == depth:
            yield depth, tuple(map(sympy.S, own))


def own_refiners(estimator: Estimator, depth: int) -> tuple[int, ...]:
    """Return what `refiners(depth)` does, checked; or nothing, where the family has ended."""
    try:
        listed = tuple(estimator.refiners(depth)) if estimator.refiners else ()
    except LookupError:
        return ()
    except Exception as error:
        raise MlrrError(
            f"refiners({depth}) raised {type(error).__name__}: {error}. Make it return {depth} "
            "whole numbers, or fewer where the family ends."
        ) from error
    found = tuple(checks.integer("a refiner", n, at_least=1) for n in listed)
    if list(found) != sorted(set(found)):
        raise MlrrError(f"refiners({depth}) is {list(found)}; list them in increasing order.")
    return found


def _problem(setting: Setting, point: Point) -> Problem:
    terms = [str(t) if t.logs else t.power.xreplace(point) for t in setting.terms]
    texts = tuple(x if isinstance(x, str) else str(x if x.is_Rational else float(x)) for x in terms)
    return Problem(no_samples, float(setting.alpha.xreplace(point)), 1, bias_terms=texts or None)


def _on_numbers(
    estimator: Estimator,
    refiners: Mapping[int, tuple[Expr, ...]],
    points: Sequence[Point],
    setting: Setting,
) -> tuple[_Members, dict[int, str]]:
    """The members at the points where the code runs, and the depths at which it never does."""
    members: dict[int, list[Member]] = {}
    faults = {}
    for depth, general in refiners.items():
        for point in points:
            whole = tuple(n.xreplace(point) for n in general)
            try:
                sums = estimator.weights(tuple(map(int, whole)), _problem(setting, point))
                members.setdefault(depth, []).append(Member(whole, _floats(sums, depth), point))
            except Exception as error:  # a family need not exist at every depth, root and alpha
                faults[depth] = f"{type(error).__name__}: {error}"
    if not any(members.values()):
        cause = faults[min(faults)] if faults else "it has no refiners there"
        raise MlrrError(
            f"The estimator gives no weights at depths 2 to {setting.depths[-1]} ({cause}). Check "
            "its weights(refiners, problem) and refiners(depth), or give another depth or alpha."
        )
    found = {depth: own for depth, own in members.items() if own}
    return found, {depth: fault for depth, fault in faults.items() if depth not in found}


def _floats(sums: Any, depth: int) -> tuple[Expr, ...]:
    listed = [checks.number("a weight", float(weight)) for weight in sums]
    if len(listed) != depth:
        raise MlrrError(f"there are {len(listed)} weights for {depth} refiners.")
    return tuple(sympy.Float(weight) if weight else sympy.S.Zero for weight in listed)


def _most_general(
    estimator: Estimator,
    refiners: Mapping[int, tuple[Expr, ...]],
    numbers: _Members,
    setting: Setting,
) -> tuple[_Members, str]:
    """Formulas that agree with the numbers, if there are any; and how they were found."""
    points = [member.point for members in numbers.values() for member in members]
    values = {s: dict.fromkeys(str(point[s]) for point in points) for s in points[0]}
    where = "; ".join(f"{symbol} = {', '.join(own)}" for symbol, own in values.items())
    where = f" at {where}" if where else ""

    def agrees(sums: Mapping[int, Sequence[Expr]]) -> bool:
        return all(_agrees(sums[d], x, setting.tolerance) for d in numbers for x in numbers[d])

    def general(sums: Mapping[int, Sequence[Expr]]) -> _Members:
        return {depth: [Member(refiners[depth], tuple(sums[depth]))] for depth in numbers}

    with suppress(Exception):  # most numerical code refuses symbols, each in its own way
        sums = {depth: _on_symbols(estimator, refiners[depth], setting) for depth in numbers}
        if agrees(sums):  # code may branch on a value, and take another path for a symbol
            return general(sums), f"Its code was run on symbols, and agrees with its floats{where}."
    start = f"Its code does not run on symbols, so it was run on floats{where}."
    known = {depth: known_weights(refiners[depth], setting.alpha) for depth in numbers}
    for name in known[min(known)]:
        if agrees(sums := {depth: tuple(known[depth][name]) for depth in numbers}):
            return general(sums), (
                f"{start} To {setting.tolerance:g} its weights are {name}, and the results are "
                "for those."
            )
    shown = f" The figures shown are for {label(points[0])}." if where else ""
    return numbers, f"{start} A term counts as cancelled if it is in every such run.{shown}"


def _on_symbols(
    estimator: Estimator, refiners: tuple[Expr, ...], setting: Setting
) -> tuple[Expr, ...]:
    problem = copy.copy(_problem(setting, setting.points(uses_root=False)[0]))
    object.__setattr__(problem, "alpha", setting.alpha)  # Problem itself takes only numbers
    sums = (as_expression("a weight", x) for x in estimator.weights(refiners, problem))
    return tuple(x.xreplace({f: _exact_if_short(f) for f in x.atoms(sympy.Float)}) for x in sums)


def _exact_if_short(number: Expr) -> Expr:
    """1.0 and 0.25 were not rounded, but 0.333... was."""
    exact = sympy.Rational(number)
    return exact if exact.q <= 1024 and abs(exact.p) < 2**40 else number


def _agrees(sums: Sequence[Expr], member: Member, tolerance: float) -> bool:
    pairs = zip(sums, member.weights, strict=True)
    gaps = (abs(float(general.xreplace(member.point)) - float(own)) for general, own in pairs)
    return sum(gaps) <= tolerance * sum(abs(float(own)) for own in member.weights)
