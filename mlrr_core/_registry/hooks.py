"""The hooks. Each returns a mapping from names to things, and none runs while sampling."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

import pluggy

PROJECT = "mlrr"

hookimpl = pluggy.HookimplMarker(PROJECT)
_hookspec = pluggy.HookspecMarker(PROJECT)


class Hooks(Protocol):
    """A plugin is a module with some of these hooks, named in the entry-point group `mlrr`.

    Each is marked with `mlrr_core.hookimpl`, takes no argument, and returns a dictionary of names
    or None. `mlrr plugins` prints the first paragraph of each value's docstring, and `mlrr show`
    all of it. A hook wrapper sees the list of the other plugins' dictionaries.

    A plugin that fails to import, or has a misspelt hook, is reported and left out. A built-in name
    cannot be taken or removed, and a name that two other plugins claim is refused to both.
    """

    @_hookspec
    def mlrr_samplers(self) -> Mapping[str, Callable[..., object]]:
        """Functions that return a `Problem`.

        Each is called with the keys of [sampler], and with `model`, `scheme` and `payoff` where the
        file has them. Unknown and missing keys are reported from its signature.
        """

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
        """Values for --design: functions from an array of row sums to a matrix that keeps them.

        One that takes three arguments is also given the measured covariance of Y at the
        resolutions, and a function for the cost of one sample of some rows. It needs the adaptive
        planner and random points.
        """

    @_hookspec
    def mlrr_planners(self) -> Mapping[str, object]:
        """Values for --planner, each a `planning.Planner`."""

    @_hookspec
    def mlrr_measures(self) -> Mapping[str, Callable[..., object]]:
        """Factories of a `measures.Measure`, called with the numbers in --measure NAME:X,Y,..."""

    @_hookspec
    def mlrr_points(self) -> Mapping[str, object]:
        """Values for --points: functions `(rng, dimension, rows, replicates, normal)`.

        One returns at most `dimension` rows of uniforms, or of normals. Column i is point `rows[i]
        // replicates` of replicate `rows[i] % replicates`. `rng` starts in the same state for every
        call on one level, and must make the replicates independent. With the attribute `is_optional
        = True`, it is left for random points where those are quicker.
        """

    @_hookspec
    def mlrr_problems(self) -> Mapping[str, Mapping[str, Any]]:
        """Bundled problems: mappings shaped like a problem file, such as `inputs.ProblemFile`."""

    @_hookspec
    def mlrr_examples(self) -> Mapping[str, Mapping[str, Any]]:
        """Problems, each shaped like a problem file, on which `mlrr plugins check` tries parts."""

    @_hookspec
    def mlrr_checks(self) -> Mapping[str, Callable[..., object]]:
        """Functions of a `Problem`, which the conformance kit runs on each.

        One returns its findings, or None if it does not apply, and fails by raising.
        """

    @_hookspec
    def mlrr_values(self) -> Mapping[str, Callable[..., object]]:
        """Functions that return a `Problem`'s true value for `study`, or None if they cannot."""

    @_hookspec
    def mlrr_commands(self) -> Mapping[str, object]:
        """Subcommands of `mlrr`, each a click command.

        Import heavy libraries inside them, to keep `mlrr` quick to start.
        """


KINDS = tuple(name[len("mlrr_") : -1] for name in vars(Hooks) if name.startswith("mlrr_"))
