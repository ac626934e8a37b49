"""The core's own estimators, templates and commands, registered like any plugin's."""

from collections.abc import Mapping

from mlrr_core._design import templates
from mlrr_core._design.estimators import ESTIMATORS, Estimator
from mlrr_core._measures.base import Measure
from mlrr_core._problem.problem import MEAN
from mlrr_core._registry.hooks import hookimpl


@hookimpl
def mlrr_estimators() -> Mapping[str, Estimator]:
    return ESTIMATORS


@hookimpl
def mlrr_templates() -> Mapping[str, templates.Template]:
    found = templates.telescopic, templates.anchored, templates.triangular, templates.single
    return {template.__name__: template for template in found}


@hookimpl
def mlrr_measures() -> Mapping[str, type[Measure]]:
    return {MEAN: Measure}


@hookimpl
def mlrr_commands() -> Mapping[str, object]:
    from mlrr_core._cli.commands import COMMANDS  # the library works without importing click

    return COMMANDS
