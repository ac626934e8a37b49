"""The built-in samplers, models, schemes and payoffs, and the base classes for your own."""

from mlrr_plugins._engine.skeleton import brownian_increments
from mlrr_plugins._parts.bound import Bound
from mlrr_plugins._parts.dynamics import Model, Scheme
from mlrr_plugins._parts.jumps import with_jumps
from mlrr_plugins._parts.law import Law
from mlrr_plugins._parts.nested import LossModel, NestedPayoff
from mlrr_plugins._parts.network import Network
from mlrr_plugins._parts.normal_law import normal_cdf
from mlrr_plugins._parts.own_noise import OwnNoise
from mlrr_plugins._parts.path_parts import PathParts
from mlrr_plugins._parts.payoff import Payoff
from mlrr_plugins._parts.step import Step
from mlrr_plugins._parts.table import Table
from mlrr_plugins._samplers.evppi import evppi_problem
from mlrr_plugins._samplers.level_function import level_function_problem
from mlrr_plugins._samplers.nested_functions import nested_problem
from mlrr_plugins._samplers.simulator import simulator_problem
from mlrr_plugins._samplers.umbridge import umbridge_problem

__all__ = [
    "Bound",
    "Law",
    "LossModel",
    "Model",
    "NestedPayoff",
    "Network",
    "OwnNoise",
    "PathParts",
    "Payoff",
    "Scheme",
    "Step",
    "Table",
    "brownian_increments",
    "evppi_problem",
    "level_function_problem",
    "nested_problem",
    "normal_cdf",
    "simulator_problem",
    "umbridge_problem",
    "with_jumps",
]
