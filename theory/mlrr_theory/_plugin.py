"""Adds this package's commands, checks and true values to `mlrr`. Each imports sympy on use."""

from mlrr_core import Problem, hookimpl
from mlrr_plugins import PathParts


@hookimpl
def mlrr_checks() -> dict[str, object]:
    return {"scheme's orders": _check_scheme}


@hookimpl
def mlrr_values() -> dict[str, object]:
    return {"polynomial": _polynomial_value}


def _check_scheme(problem: Problem) -> str | None:
    """Proves that the scheme solves the model's equation, at the rates that it declares."""
    if (parts := PathParts.of(problem)) is None:
        return None
    from mlrr_theory._schemes.verify import check_parts

    return check_parts(parts)


def _polynomial_value(problem: Problem) -> float | list[float] | None:
    """The exact value of a polynomial payoff of a polynomial model."""
    if PathParts.of(problem) is None:
        return None
    from mlrr_theory._polynomial.exact import true_value

    return true_value(problem)


@hookimpl
def mlrr_commands() -> dict[str, object]:
    from mlrr_theory._cli import solve, verify  # the library works without importing click

    return {"verify": verify, "solve": solve}
