"""Registers the built-in parts through the public hooks."""

import tomllib
from collections.abc import Callable
from importlib.resources import files
from typing import Any

from mlrr_core import Problem, hookimpl
from mlrr_plugins._black_scholes import BlackScholes
from mlrr_plugins._compound import PutOnCall
from mlrr_plugins._euler import Euler
from mlrr_plugins._nested import nested
from mlrr_plugins._options import Call, LookbackCall, UpAndOutCall
from mlrr_plugins._sde import sde


@hookimpl
def mlrr_samplers() -> dict[str, Callable[..., Problem]]:
    return {"sde": sde, "nested": nested}


@hookimpl
def mlrr_models() -> dict[str, type]:
    return {"black_scholes": BlackScholes}


@hookimpl
def mlrr_schemes() -> dict[str, type]:
    return {"euler": Euler}


@hookimpl
def mlrr_payoffs() -> dict[str, type]:
    return {
        "call": Call,
        "lookback_call": LookbackCall,
        "up_and_out_call": UpAndOutCall,
        "put_on_call": PutOnCall,
    }


@hookimpl
def mlrr_problems() -> dict[str, dict[str, Any]]:
    return {
        file.name.removesuffix(".toml"): tomllib.loads(file.read_text(encoding="utf-8"))
        for file in files("mlrr_plugins").joinpath("problems").iterdir()
        if file.name.endswith(".toml")
    }
