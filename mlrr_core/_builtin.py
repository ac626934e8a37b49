"""The core's own estimators, templates and commands, registered like any plugin's."""

from collections.abc import Mapping

from mlrr_core import _templates
from mlrr_core._estimators import ESTIMATORS, Estimator
from mlrr_core._hooks import hookimpl


@hookimpl
def mlrr_estimators() -> Mapping[str, Estimator]:
    return ESTIMATORS


@hookimpl
def mlrr_templates() -> Mapping[str, _templates.Template]:
    return {
        "telescopic": _templates.telescopic,
        "anchored": _templates.anchored,
        "triangular": _templates.triangular,
        "single": _templates.single,
    }


@hookimpl
def mlrr_commands() -> Mapping[str, object]:
    from mlrr_core._cli.commands import COMMANDS  # the library works without importing click

    return COMMANDS
