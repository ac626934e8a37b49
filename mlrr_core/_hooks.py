"""The hooks. Each returns a mapping from names to things, and none runs while sampling."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Protocol

import pluggy

if TYPE_CHECKING:
    import click

    from mlrr_core._estimators import Estimator
    from mlrr_core._points import PointSet
    from mlrr_core._problem import Problem
    from mlrr_core._templates import Template

PROJECT = "mlrr"
KINDS = (
    *("sampler", "model", "scheme", "payoff", "estimator", "template", "point"),
    *("problem", "example", "command"),
)

hookimpl = pluggy.HookimplMarker(PROJECT)
_hookspec = pluggy.HookspecMarker(PROJECT)


class Hooks(Protocol):
    @_hookspec
    def mlrr_samplers(self) -> Mapping[str, Callable[..., "Problem"]]:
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
    def mlrr_estimators(self) -> Mapping[str, "Estimator"]:
        """Values for --estimator."""

    @_hookspec
    def mlrr_templates(self) -> Mapping[str, "Template"]:
        """Values for --design: functions from row sums to a matrix."""

    @_hookspec
    def mlrr_points(self) -> Mapping[str, "PointSet"]:
        """Values for --points."""

    @_hookspec
    def mlrr_problems(self) -> Mapping[str, Mapping[str, Any]]:
        """Bundled problems, each shaped like a problem file."""

    @_hookspec
    def mlrr_examples(self) -> Mapping[str, Mapping[str, Any]]:
        """Problems, each shaped like a problem file, on which `mlrr plugins check` tries parts."""

    @_hookspec
    def mlrr_commands(self) -> Mapping[str, "click.Command"]:
        """Subcommands of `mlrr`."""
