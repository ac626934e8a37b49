"""The conformance kit, for a plugin's own tests. `mlrr plugins check` runs the same checks."""

from mlrr_core._diagnostics.check_distribution import check_distribution
from mlrr_core._diagnostics.check_measure import check_measure
from mlrr_core._diagnostics.check_planner import check_planner
from mlrr_core._diagnostics.check_problem import check_problem
from mlrr_core._diagnostics.check_report import Check, Conformance, NotApplicableError

__all__ = [
    "Check",
    "Conformance",
    "NotApplicableError",
    "check_distribution",
    "check_measure",
    "check_planner",
    "check_problem",
]
