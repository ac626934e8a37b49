"""What `verify_scheme` is asked about: a scheme, adapted to an equation."""

import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from mlrr_core import MlrrError, Problem, checks, load_problem
from mlrr_core.inputs import registered
from mlrr_plugins import Model, PathParts, Payoff, Scheme
from mlrr_theory._schemes.states import GeneralEquation


def subject_of(scheme: Any, model: Any) -> PathParts:
    """A scheme that refuses the general equation is given the model of its first example."""
    own = _as_scheme(scheme)
    if model is not None:
        return _adapted(own, *_as_model(model))
    try:
        return _adapted(own, GeneralEquation(), (0.0, 1.0))
    except MlrrError as refusal:
        if not isinstance(scheme, str) or not (examples := examples_of(scheme)):
            raise MlrrError(
                f"{type(own).__name__} refuses a general equation, so give it a model that it "
                f"suits. It says: {refusal}"
            ) from None
    return _adapted(own, *_as_model(examples[0]))


def examples_of(scheme: str) -> list[Mapping[str, Any]]:
    """Return the registered examples and problems that name a scheme, one for each model."""
    found = {}
    for entry in (*registered("example").values(), *registered("problem").values()):
        with suppress(KeyError, TypeError):
            if entry.value["scheme"]["name"] == scheme:
                found[repr(entry.value["model"])] = entry.value
    return list(found.values())


def _as_scheme(given: Any) -> Scheme:
    if isinstance(given, str):
        schemes = registered("scheme")
        given = schemes[checks.choice("scheme", given, schemes)].value
    if callable(given) and not isinstance(given, Scheme):
        try:
            given = given()
        except TypeError as error:
            raise MlrrError(f"The scheme cannot be made ({error}); give an instance.") from None
    if not isinstance(given, Scheme):
        raise MlrrError(f"scheme is {given!r:.60}; give a name, or an mlrr_plugins.Scheme.")
    return given


def _as_model(given: Any) -> tuple[Model, tuple[float, ...]]:
    """The model without its jumps, and the nodes of its paths."""
    if isinstance(given, Model) or (isinstance(given, Mapping) and "name" in given):
        given = {"model": given}
    if isinstance(given, Mapping) and "model" in given and "sampler" not in given:
        sampler = {"name": "sde", "maturity": 1, "backend": "numpy"}
        given = {"sampler": sampler, "model": given["model"], "payoff": _First()}
    if not isinstance(given, Problem | Mapping | str | os.PathLike):
        raise MlrrError(f"model is {given!r:.60}; give a Model, its table, or a problem.")
    parts = PathParts.of(given if isinstance(given, Problem) else load_problem(given))
    if parts is None:
        raise MlrrError("The problem has no SDE; give one whose sampler is sde, or a model.")
    return parts.model, parts.nodes


def _adapted(scheme: Scheme, model: Model, nodes: tuple[float, ...]) -> PathParts:
    try:
        scheme = scheme.adapted_to(model, nodes)
        scheme.rates(model)
    except MlrrError:
        raise
    except Exception as error:
        raise MlrrError(f"{type(scheme).__name__} raised {error!r} on that model.") from error
    return PathParts(model=model, scheme=scheme, nodes=nodes)


class _First(Payoff):
    def value(self, x: Any, memory: Any) -> Any:
        return x[0]
