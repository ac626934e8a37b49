"""Adds this package's commands to `mlrr`."""

from mlrr_core import hookimpl


@hookimpl
def mlrr_commands() -> dict[str, object]:
    from mlrr_theory._cli import solve, verify  # the library works without importing click

    return {"verify": verify, "solve": solve}
