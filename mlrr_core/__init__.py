"""Multilevel Monte Carlo and multilevel Richardson-Romberg estimators for any design matrix."""

from mlrr_core import checks, inputs, testing
from mlrr_core._api import estimate, plan, run
from mlrr_core._design import Design
from mlrr_core._diagnosis import Diagnosis, diagnose
from mlrr_core._errors import MlrrError
from mlrr_core._estimators import Estimator
from mlrr_core._hooks import hookimpl
from mlrr_core._loading import load_design, load_problem
from mlrr_core._plan import Plan
from mlrr_core._points import Points
from mlrr_core._problem import Problem
from mlrr_core._refiners import geometric_refiners, linear_refiners
from mlrr_core._result import Interrupted, Level, Result
from mlrr_core._weights import weights

__all__ = [
    "Design",
    "Diagnosis",
    "Estimator",
    "Interrupted",
    "Level",
    "MlrrError",
    "Plan",
    "Points",
    "Problem",
    "Result",
    "checks",
    "diagnose",
    "estimate",
    "geometric_refiners",
    "hookimpl",
    "inputs",
    "linear_refiners",
    "load_design",
    "load_problem",
    "plan",
    "run",
    "testing",
    "weights",
]
