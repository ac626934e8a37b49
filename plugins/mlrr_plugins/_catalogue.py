"""Registers the built-in parts through the public hooks."""

import tomllib
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from itertools import product
from typing import Any

from mlrr_core import Estimator, Problem, hookimpl
from mlrr_core.planning import Planner
from mlrr_plugins._engine.sobol import OptionalSobol, sobol
from mlrr_plugins._estimators.unbiased import UNBIASED
from mlrr_plugins._examples import examples
from mlrr_plugins._measures.distribution import cdf
from mlrr_plugins._measures.quantile import Quantile
from mlrr_plugins._measures.shortfall import Shortfall
from mlrr_plugins._models.black_scholes import black_scholes, merton
from mlrr_plugins._models.formula import formula
from mlrr_plugins._models.formula_loss import formula_loss
from mlrr_plugins._models.gaussian_loss import GaussianLoss
from mlrr_plugins._models.heston import Heston, QuadraticExponential, bates
from mlrr_plugins._models.local_volatility import LogEuler, local_volatility
from mlrr_plugins._payoffs.asian import AsianTerms
from mlrr_plugins._payoffs.barrier_terms import BarrierTerms, DoubleBarrierTerms
from mlrr_plugins._payoffs.compound import compound
from mlrr_plugins._payoffs.european import Basket, Digital, Exchange, Vanilla
from mlrr_plugins._payoffs.extremum import FixedTerms, FloatingTerms
from mlrr_plugins._payoffs.formula import FormulaTerms
from mlrr_plugins._payoffs.losses import Loss, LossProbability, PositivePart
from mlrr_plugins._payoffs.resets import Cliquet, ForwardStart
from mlrr_plugins._payoffs.revision_1 import watched_on_grid
from mlrr_plugins._payoffs.strikes import SIDES
from mlrr_plugins._planners.giles import Giles
from mlrr_plugins._samplers.nested import nested
from mlrr_plugins._samplers.sde import sde
from mlrr_plugins._samplers.sde_parts import PartRules
from mlrr_plugins._schemes.defaults import explicit_scheme, preferred_scheme
from mlrr_plugins._schemes.euler import Euler, TamedEuler
from mlrr_plugins._schemes.exact import Exact
from mlrr_plugins._schemes.milstein import AntitheticMilstein, Milstein
from mlrr_plugins._schemes.revision_0 import revision_0_scheme, was_sound

Factories = dict[str, Callable[..., object]]


@hookimpl
def mlrr_samplers() -> dict[str, Callable[..., Problem]]:
    rules = PartRules(
        preferred=preferred_scheme,
        explicit=explicit_scheme,
        revision_0=revision_0_scheme,
        was_sound=was_sound,
        revision_1=watched_on_grid,
    )
    return {"sde": partial(sde, rules), "nested": nested}


@hookimpl
def mlrr_models() -> Factories:
    return {
        "black_scholes": black_scholes,
        "heston": Heston,
        "merton": merton,
        "bates": bates,
        "local_volatility": local_volatility,
        "formula": formula,
        "gaussian_loss": GaussianLoss,
        "formula_loss": formula_loss,
    }


@hookimpl
def mlrr_schemes() -> Factories:
    return {
        "euler": Euler,
        "log_euler": LogEuler,
        # Their fields are set from the model, and are no keys of a file.
        "tamed_euler": lambda: TamedEuler(),
        "milstein": lambda: Milstein(),
        "antithetic_milstein": lambda: AntitheticMilstein(),
        "exact": Exact,
        "quadratic_exponential": QuadraticExponential,
    }


@hookimpl
def mlrr_payoffs() -> Factories:
    families: Factories = {  # each takes the side, call or put, first
        "": Vanilla,
        "digital_": Digital,
        "asian_": AsianTerms,
        "basket_": Basket,
        "lookback_": FloatingTerms,
        "fixed_lookback_": FixedTerms,
        **{
            f"{way}_and_{effect}_": partial(BarrierTerms, way == "up", effect == "out")
            for way, effect in product(("up", "down"), ("out", "in"))
        },
        "double_out_": partial(DoubleBarrierTerms, True),
        "double_in_": partial(DoubleBarrierTerms, False),
        "forward_start_": ForwardStart,
        **{f"{name}_on_": partial(compound, side) for name, side in SIDES.items()},
    }
    return {
        **{
            prefix + name: partial(family, side)
            for (prefix, family), (name, side) in product(families.items(), SIDES.items())
        },
        "exchange": Exchange,
        "cliquet": Cliquet,
        "formula": FormulaTerms,
        "loss": Loss,
        "loss_probability": LossProbability,
        "positive_part": PositivePart,
    }


@hookimpl
def mlrr_estimators() -> dict[str, Estimator]:
    return {"unbiased": UNBIASED}


@hookimpl
def mlrr_planners() -> dict[str, Planner]:
    return {"giles": Giles()}


@hookimpl
def mlrr_measures() -> Factories:
    return {"quantile": Quantile, "shortfall": Shortfall, "cdf": cdf}


@hookimpl
def mlrr_points() -> Factories:
    return {"sobol": sobol, "auto": OptionalSobol()}


@hookimpl
def mlrr_examples() -> dict[str, dict[str, Any]]:
    return dict(examples())


@hookimpl
def mlrr_problems() -> dict[str, dict[str, Any]]:
    return {
        file.name.removesuffix(".toml"): tomllib.loads(file.read_text(encoding="utf-8"))
        for file in files("mlrr_plugins").joinpath("problems").iterdir()
        if file.name.endswith(".toml")
    }
