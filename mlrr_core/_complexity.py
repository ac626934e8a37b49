"""Complexity rules: the cost of one sample of several coupled resolutions."""

from collections.abc import Callable

from mlrr_core import checks
from mlrr_core._errors import MlrrError, describe

Complexity = str | Callable[[tuple[int, ...]], float]

_RULES: dict[str, Callable[[tuple[int, ...]], float]] = {"sum": sum, "max": max}


def as_complexity(rule: Complexity) -> Complexity:
    return rule if callable(rule) else checks.choice("complexity", rule, _RULES)


def unit_cost(rule: Complexity, resolutions: tuple[int, ...]) -> float:
    if not resolutions:
        return 0.0
    if isinstance(rule, str):
        return float(_RULES[rule](resolutions))
    try:
        cost = rule(resolutions)
    except MlrrError:
        raise
    except Exception as error:
        raise MlrrError(
            f"The complexity rule raised {describe(error)} at resolutions {resolutions}. It must "
            "take a tuple of resolutions and return the cost of one sample."
        ) from error
    return checks.number(f"The complexity at resolutions {resolutions}", cost, above=0)
