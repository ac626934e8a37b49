"""Complexity rules: the cost of one sample of several coupled resolutions."""

from collections.abc import Callable
from typing import Any

from mlrr_core import checks
from mlrr_core._util.errors import blaming
from mlrr_core._util.spelling import Default

Complexity = str | Callable[[tuple[Any, ...]], float]

_RULES: dict[str, Callable[[tuple[int, ...]], float]] = {"sum": sum, "max": max}

UNDECLARED = Default("sum")
_STEEPEST = 3  # the power of the resolution at which a direct solver's work grows on a plane mesh


def as_complexity(rule: Complexity) -> Complexity:
    if callable(rule) or not is_declared(rule):
        return rule
    return checks.choice("complexity", rule, _RULES)


def is_declared(rule: Complexity) -> bool:
    return not isinstance(rule, Default)


def steepest_cost(resolutions: tuple[int, ...]) -> float:
    """The most that a sample is taken to cost where no rule is declared."""
    return float(sum(n**_STEEPEST for n in resolutions))


def unit_cost(rule: Complexity, resolutions: tuple[Any, ...]) -> float:
    if not resolutions:
        return 0.0
    if isinstance(rule, str):
        return float(_RULES[rule](resolutions))
    remedy = "It must take a tuple of resolutions and return the cost of one sample."
    with blaming(f"At resolutions {resolutions}, the complexity rule", remedy):
        cost = rule(resolutions)
    return checks.number(f"The complexity at resolutions {resolutions}", cost, above=0)
