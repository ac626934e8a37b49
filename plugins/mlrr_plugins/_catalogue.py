"""Registers the built-in parts through the public hooks."""

from collections.abc import Callable
from functools import partial
from importlib.resources import files
from inspect import getdoc
from itertools import product
from typing import Any

from mlrr_core import Estimator, Problem, hookimpl, inputs
from mlrr_core.planning import Planner
from mlrr_plugins._engine.sobol import OptionalSobol, sobol
from mlrr_plugins._estimators.unbiased import UNBIASED
from mlrr_plugins._examples import examples
from mlrr_plugins._legacy.sde_revisions import former_rules, with_earlier
from mlrr_plugins._measures.distribution import cdf
from mlrr_plugins._measures.quantile import Quantile
from mlrr_plugins._measures.shortfall import Shortfall
from mlrr_plugins._measures.variance import Variance
from mlrr_plugins._models.black_scholes import black_scholes, merton
from mlrr_plugins._models.formula import formula
from mlrr_plugins._models.formula_loss import formula_loss
from mlrr_plugins._models.gaussian_loss import GaussianLoss
from mlrr_plugins._models.heston import Heston, QuadraticExponential, bates
from mlrr_plugins._models.local_volatility import LogEuler, local_volatility
from mlrr_plugins._models.reactions import reactions
from mlrr_plugins._payoffs.asian import AsianTerms
from mlrr_plugins._payoffs.barrier_terms import BarrierTerms, DoubleBarrierTerms
from mlrr_plugins._payoffs.compound import compound
from mlrr_plugins._payoffs.european import Basket, Digital, Exchange, Vanilla
from mlrr_plugins._payoffs.extremum import FixedTerms, FloatingTerms
from mlrr_plugins._payoffs.first_passage import FirstPassageTerms
from mlrr_plugins._payoffs.formula import FormulaTerms
from mlrr_plugins._payoffs.losses import Loss, LossProbability, PositivePart
from mlrr_plugins._payoffs.on_grid import watched_on_grid
from mlrr_plugins._payoffs.resets import Cliquet, ForwardStart
from mlrr_plugins._payoffs.strikes import SIDES
from mlrr_plugins._planners.adaptive import Adaptive
from mlrr_plugins._planners.giles import Giles
from mlrr_plugins._planners.paper import Paper
from mlrr_plugins._samplers.nested import nested
from mlrr_plugins._samplers.sde import sde
from mlrr_plugins._samplers.sde_parts import PartRules
from mlrr_plugins._samplers.tau_leaping import tau_leaping
from mlrr_plugins._schemes.defaults import explicit_scheme, preferred_scheme
from mlrr_plugins._schemes.euler import Euler, TamedEuler
from mlrr_plugins._schemes.exact import Exact
from mlrr_plugins._schemes.milstein import AntitheticMilstein, Milstein
from mlrr_plugins._schemes.platen import Platen
from mlrr_plugins._schemes.runge_kutta import RungeKutta

Factories = dict[str, Callable[..., object]]


# Their fields are set from the model, and are no keys of a file.
_FITTED_SCHEMES: dict[str, tuple[Callable[[], object], str]] = {
    "tamed_euler": (
        TamedEuler,
        """Euler's scheme for a drift that grows faster than the state, and the default for one.

        The drift moves a component by at most half its distance from a centre, plus the distance up
        to which that drift is nearly linear. The centre is 0, or the start if the drift is much
        nearer to rest there. So ordinary paths are Euler's. Alpha and beta are 1.""",
    ),
    "milstein": (
        Milstein,
        """Euler's step plus the second-order term in dW, for noises that commute.

        sympy supplies the derivatives. Alpha is 1 and beta is 2.""",
    ),
    "antithetic_milstein": (
        AntitheticMilstein,
        """Milstein's scheme for any noises, with no Lévy areas (Giles and Szpruch).

        Alpha is 1. Beta is 2, or 1.5 for a kinked payoff. It takes each fine step twice, and its
        cost says so. It saves that second path where it would not help: for noises that commute, a
        jump or an extremum in the payoff, and a ratio that is no whole number up to 1,024.""",
    ),
    "platen": (
        Platen,
        """Weak order 2 with no derivatives, for smooth coefficients and noises that commute.

        Beta is 2, and the bias has terms in h^2, h^3 and so on.""",
    ),
    "runge_kutta": (
        RungeKutta,
        """For oscillators, which Euler's scheme would make grow. The default if damping is weak.

        It takes half a step of the drift by the classical method of order 4, then the noise, and
        then the other half. It is tamed too, and starts at one step a radian. Alpha and beta are 2
        for additive noise or up to four noises that commute, and otherwise 1. A strongly nonlinear
        oscillator forgets its phase over a long maturity, and may end as not converged.""",
    ),
}


def _without_keys(scheme: Callable[[], object], meaning: str) -> Callable[..., object]:
    return _described(lambda: scheme(), meaning)


def _with_side(family: Callable[..., object], side: int, meaning: str) -> Callable[..., object]:
    details = getdoc(getattr(family, "func", family))
    return _described(partial(family, side), f"{meaning}\n\n{details}")


def _described(factory: Callable[..., object], meaning: str | None) -> Callable[..., object]:
    factory.__doc__ = meaning
    return factory


@hookimpl
def mlrr_samplers() -> dict[str, Callable[..., Problem]]:
    rules = PartRules(
        preferred=preferred_scheme,
        explicit=explicit_scheme,
        on_grid=watched_on_grid,
        with_earlier=with_earlier,
        former=former_rules,
    )
    return {"sde": partial(sde, rules), "nested": nested, "tau_leaping": tau_leaping}


@hookimpl
def mlrr_models() -> Factories:
    return {
        "black_scholes": black_scholes,
        "heston": Heston,
        "merton": merton,
        "bates": bates,
        "local_volatility": local_volatility,
        "formula": formula,
        "reactions": reactions,
        "gaussian_loss": GaussianLoss,
        "formula_loss": formula_loss,
    }


@hookimpl
def mlrr_schemes() -> Factories:
    return {
        "euler": Euler,
        "log_euler": LogEuler,
        **{name: _without_keys(*own) for name, own in _FITTED_SCHEMES.items()},
        "exact": Exact,
        "quadratic_exponential": QuadraticExponential,
    }


@hookimpl
def mlrr_payoffs() -> Factories:
    barriers = {
        f"{way}_and_{effect}_": (
            partial(BarrierTerms, way == "up", effect == "out"),
            f"A {{}}, knocked {effect} if the price {move} to a barrier.",
        )
        for (way, move), effect in product((("up", "rises"), ("down", "falls")), ("out", "in"))
    }
    families: dict[str, tuple[Callable[..., object], str]] = {  # each takes the side first
        "": (Vanilla, "A European {}."),
        "digital_": (Digital, "1 if the {} ends in the money."),
        "asian_": (AsianTerms, "A {} on the average price."),
        "basket_": (Basket, "A {} on a weighted average of the assets."),
        "lookback_": (FloatingTerms, "A {} struck at the best price of the path."),
        "fixed_lookback_": (FixedTerms, "A {} on the best price of the path."),
        **barriers,
        "double_out_": (partial(DoubleBarrierTerms, True), "A {} that either barrier knocks out."),
        "double_in_": (partial(DoubleBarrierTerms, False), "A {} that either barrier knocks in."),
        "forward_start_": (ForwardStart, "A {} whose strike is set on a later date."),
        **{
            f"{name}_on_": (partial(compound, side), f"A {name} on a {{}}, for the nested sampler.")
            for name, side in SIDES.items()
        },
    }
    return {
        **{
            prefix + name: _with_side(family, side, meaning.format(name))
            for (prefix, (family, meaning)), (name, side) in product(
                families.items(), SIDES.items()
            )
        },
        "exchange": Exchange,
        "cliquet": Cliquet,
        "formula": FormulaTerms,
        "first_passage": FirstPassageTerms,
        "loss": Loss,
        "loss_probability": LossProbability,
        "positive_part": PositivePart,
    }


@hookimpl
def mlrr_estimators() -> dict[str, Estimator]:
    return {"unbiased": UNBIASED}


@hookimpl
def mlrr_planners() -> dict[str, Planner]:
    return {"adaptive": Adaptive(), "paper": Paper(), "giles": Giles()}


@hookimpl
def mlrr_measures() -> Factories:
    return {"quantile": Quantile, "shortfall": Shortfall, "cdf": cdf, "variance": Variance}


@hookimpl
def mlrr_points() -> Factories:
    return {"sobol": sobol, "auto": OptionalSobol()}


@hookimpl
def mlrr_examples() -> dict[str, dict[str, Any]]:
    return dict(examples())


@hookimpl
def mlrr_problems() -> dict[str, dict[str, Any]]:
    return {
        file.name.removesuffix(".toml"): inputs.ProblemFile(file.read_text(encoding="utf-8"))
        for file in files("mlrr_plugins").joinpath("problems").iterdir()
        if file.name.endswith(".toml")
    }
