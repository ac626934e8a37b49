"""Exact checks of multilevel designs, and of the claims of the ML2R paper."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mlrr_theory._catalogue import Catalogue, check_paper
    from mlrr_theory._nested import nested_coefficient
    from mlrr_theory._report import Report
    from mlrr_theory._solve import Solution, solve
    from mlrr_theory._verify import verify

__all__ = [
    "Catalogue",
    "Report",
    "Solution",
    "check_paper",
    "nested_coefficient",
    "solve",
    "verify",
]

_HOMES = {
    "Catalogue": "_catalogue",
    "check_paper": "_catalogue",
    "nested_coefficient": "_nested",
    "Report": "_report",
    "Solution": "_solve",
    "solve": "_solve",
    "verify": "_verify",
}


def __getattr__(name: str) -> Any:
    """Every `mlrr` command imports this package for its hook, and most never need sympy."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
