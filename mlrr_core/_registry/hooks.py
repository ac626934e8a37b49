"""The hooks. Each returns a mapping from names to things, and none runs while sampling."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

import pluggy

PROJECT = "mlrr"

hookimpl = pluggy.HookimplMarker(PROJECT)
_hookspec = pluggy.HookspecMarker(PROJECT)


class Hooks(Protocol):
    @_hookspec
    def mlrr_samplers(self) -> Mapping[str, Callable[..., object]]:
        """Factories called with the [sampler] table, and the model, scheme and payoff if given."""

    @_hookspec
    def mlrr_models(self) -> Mapping[str, Callable[..., object]]:
        """Factories called with the [model] table."""

    @_hookspec
    def mlrr_schemes(self) -> Mapping[str, Callable[..., object]]:
        """Factories called with the [scheme] table."""

    @_hookspec
    def mlrr_payoffs(self) -> Mapping[str, Callable[..., object]]:
        """Factories called with the [payoff] table."""

    @_hookspec
    def mlrr_estimators(self) -> Mapping[str, object]:
        """Values for --estimator, each an `Estimator`."""

    @_hookspec
    def mlrr_templates(self) -> Mapping[str, object]:
        """Values for --design: functions from row sums to a matrix."""

    @_hookspec
    def mlrr_planners(self) -> Mapping[str, object]:
        """Values for --planner, each a `planning.Planner`."""

    @_hookspec
    def mlrr_measures(self) -> Mapping[str, Callable[..., object]]:
        """Factories of a `measures.Measure`, called with the numbers in --measure NAME:X,Y,..."""

    @_hookspec
    def mlrr_points(self) -> Mapping[str, object]:
        """Values for --points."""

    @_hookspec
    def mlrr_problems(self) -> Mapping[str, Mapping[str, Any]]:
        """Bundled problems, each shaped like a problem file."""

    @_hookspec
    def mlrr_examples(self) -> Mapping[str, Mapping[str, Any]]:
        """Problems, each shaped like a problem file, on which `mlrr plugins check` tries parts."""

    @_hookspec
    def mlrr_checks(self) -> Mapping[str, Callable[..., object]]:
        """Functions of a `Problem`, for the kit. Each returns its findings or None, or raises."""

    @_hookspec
    def mlrr_values(self) -> Mapping[str, Callable[..., object]]:
        """Functions that return a `Problem`'s true value for `study`, or None if they cannot."""

    @_hookspec
    def mlrr_commands(self) -> Mapping[str, object]:
        """Subcommands of `mlrr`, each a click command."""


KINDS = tuple(name[len("mlrr_") : -1] for name in vars(Hooks) if name.startswith("mlrr_"))
