"""Exact checks of multilevel designs, and of the claims of the ML2R paper."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mlrr_theory._designs.families.report import FamilyReport
    from mlrr_theory._designs.report import Report
    from mlrr_theory._designs.solve import Solution, solve
    from mlrr_theory._designs.verify import verify
    from mlrr_theory._paper.catalogue import Catalogue, check_paper
    from mlrr_theory._paper.nested import nested_coefficient
    from mlrr_theory._polynomial.exact import Exact, exact
    from mlrr_theory._schemes.report import SchemeReport
    from mlrr_theory._schemes.verify import verify_scheme

__all__ = [
    "Catalogue",
    "Exact",
    "FamilyReport",
    "Report",
    "SchemeReport",
    "Solution",
    "check_paper",
    "exact",
    "nested_coefficient",
    "solve",
    "verify",
    "verify_scheme",
]

_HOMES = {
    "Catalogue": "_paper.catalogue",
    "check_paper": "_paper.catalogue",
    "nested_coefficient": "_paper.nested",
    "FamilyReport": "_designs.families.report",
    "Report": "_designs.report",
    "Solution": "_designs.solve",
    "solve": "_designs.solve",
    "verify": "_designs.verify",
    "Exact": "_polynomial.exact",
    "exact": "_polynomial.exact",
    "SchemeReport": "_schemes.report",
    "verify_scheme": "_schemes.verify",
}


def __getattr__(name: str) -> Any:
    """Import a public name on first use: every command loads this package, and few need sympy."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
