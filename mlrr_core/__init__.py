"""Multilevel Monte Carlo and multilevel Richardson-Romberg estimators for any design matrix."""

from mlrr_core import checks, inputs, measures, planning, testing
from mlrr_core._api import estimate, plan, run
from mlrr_core._design.design import Design
from mlrr_core._design.estimators import Estimator
from mlrr_core._design.family_loading import load_estimator
from mlrr_core._design.loading import load_design
from mlrr_core._design.refiners import geometric_refiners, linear_refiners
from mlrr_core._design.weights import weights
from mlrr_core._diagnostics.diagnose import Diagnosis, diagnose
from mlrr_core._diagnostics.study import study
from mlrr_core._diagnostics.study_report import Study
from mlrr_core._loading import load_problem
from mlrr_core._problem.outputs import Output
from mlrr_core._problem.problem import Problem
from mlrr_core._queue.analyse import analyse, ask
from mlrr_core._registry.hooks import hookimpl
from mlrr_core._results.plan import Plan
from mlrr_core._results.result import Interrupted, Level, Result
from mlrr_core._sampling.points import Points
from mlrr_core._sampling.sampler import Sampler
from mlrr_core._sampling.samples import Samples
from mlrr_core._search.report import Search
from mlrr_core._search.search import search
from mlrr_core._util.errors import MlrrError, SampleError

__all__ = [
    "Design",
    "Diagnosis",
    "Estimator",
    "Interrupted",
    "Level",
    "MlrrError",
    "Output",
    "Plan",
    "Points",
    "Problem",
    "Result",
    "SampleError",
    "Sampler",
    "Samples",
    "Search",
    "Study",
    "analyse",
    "ask",
    "checks",
    "diagnose",
    "estimate",
    "geometric_refiners",
    "hookimpl",
    "inputs",
    "linear_refiners",
    "load_design",
    "load_estimator",
    "load_problem",
    "measures",
    "plan",
    "planning",
    "run",
    "search",
    "study",
    "testing",
    "weights",
]
