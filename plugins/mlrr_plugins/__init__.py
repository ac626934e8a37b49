"""The built-in samplers, models, schemes and payoffs, and the base classes for your own."""

from mlrr_plugins._level_function import level_function_problem
from mlrr_plugins._nested_functions import nested_problem
from mlrr_plugins._normal_law import normal_cdf
from mlrr_plugins._parts import LossModel, Model, NestedPayoff, Payoff, Scheme
from mlrr_plugins._skeleton import brownian_increments
from mlrr_plugins._step import Step

__all__ = [
    "LossModel",
    "Model",
    "NestedPayoff",
    "Payoff",
    "Scheme",
    "Step",
    "brownian_increments",
    "level_function_problem",
    "nested_problem",
    "normal_cdf",
]
