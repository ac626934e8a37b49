"""The estimators and templates that plugins register, asked for through the documented hooks."""

from contextlib import suppress
from importlib.metadata import entry_points
from typing import Any, NamedTuple

import pluggy


class Part(NamedTuple):
    value: Any
    is_built_in: bool


def registered(kind: str) -> dict[str, Part]:
    """By the core's rules: a built-in keeps its name, and two others that share one both lose."""
    offers: dict[str, list[Part]] = {}
    for point in entry_points(group="mlrr"):
        with suppress(Exception, SystemExit):  # the core reports a plugin that fails
            manager = pluggy.PluginManager("mlrr")
            manager.register(point.load())
            is_built_in = point.dist is not None and point.dist.name == "mlrr"
            for offer in getattr(manager.hook, f"mlrr_{kind}s")():
                for name, value in offer.items():
                    offers.setdefault(name, []).append(Part(value, is_built_in))
    return {
        name: part
        for name, rivals in sorted(offers.items())
        for part in rivals
        if part.is_built_in or len(rivals) == 1
    }
