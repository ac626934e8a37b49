"""The plugin host. Plugins are loaded and asked one at a time, so a fault stays with its owner."""

import logging
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

import attrs
import pluggy

from mlrr_core import checks
from mlrr_core._registry.hooks import KINDS, PROJECT, Hooks
from mlrr_core._util.errors import MlrrError, describe, show, suggest
from mlrr_core._util.spelling import respelled

_log = logging.getLogger(PROJECT)


@attrs.frozen
class Entry:
    value: Any
    plugin: str

    @property
    def is_built_in(self) -> bool:
        return _is_built_in(self.plugin)


class Registry:
    """The names offered by some entry points. A hook is called when its kind is first needed."""

    def __init__(self, points: Iterable[EntryPoint]) -> None:
        self.plugins: list[str] = []
        self.failures: list[str] = []
        self._manager = pluggy.PluginManager(PROJECT)
        self._manager.add_hookspecs(Hooks)
        self._entries: dict[str, dict[str, Entry]] = {}
        self._contested: dict[tuple[str, str], str] = {}
        for point in sorted(points, key=lambda p: (not _is_built_in(_label(p)), _label(p))):
            self._load(point)

    def entries(self, kind: str) -> Mapping[str, Entry]:
        if kind not in self._entries:
            self._entries[kind] = self._collect(kind)
        return self._entries[kind]

    def get(self, kind: str, name: object) -> Any:
        entries = self.entries(kind)
        name = respelled(name, [*entries, *(n for k, n in self._contested if k == kind)])
        if isinstance(name, str) and (kind, name) in self._contested:
            raise MlrrError(self._contested[kind, name])
        return entries[checks.choice(kind, name, entries)].value

    def _load(self, point: EntryPoint) -> None:
        label = _label(point)
        self.plugins.append(label)
        try:
            plugin = point.load()
            self._manager.register(plugin, label)
            _check_hook_names(self._manager, plugin)
        except (Exception, SystemExit) as error:
            self._manager.set_blocked(label)
            self._report(f"Plugin {label} failed to load and is left out: {describe(error)}")

    def _collect(self, kind: str) -> dict[str, Entry]:
        claims: dict[str, list[Entry]] = {}
        for hook in getattr(self._manager.hook, _hook_name(kind)).get_hookimpls():
            try:
                offered = _as_offer(hook.function())
            except (Exception, SystemExit) as error:
                self._report(
                    f"Plugin {hook.plugin_name} failed in {_hook_name(kind)}, and its {kind}s "
                    f"are left out: {describe(error)}"
                )
                continue
            for name, value in offered.items():
                claims.setdefault(name, []).append(Entry(value, hook.plugin_name))
        winners = {name: self._settle(kind, name, rivals) for name, rivals in claims.items()}
        return {name: entry for name, entry in winners.items() if entry}

    def _settle(self, kind: str, name: str, rivals: list[Entry]) -> Entry | None:
        """The entry that keeps a name: a built-in, or none, since any other choice is a guess."""
        if len(rivals) == 1:
            return rivals[0]
        kept = next((entry for entry in rivals if entry.is_built_in), None)
        message = (
            f"The {kind} name {name!r} is a duplicate, registered by "
            f"{' and '.join(entry.plugin for entry in rivals)}. "
            f"{'The built-in is kept' if kept else 'It is refused'}; rename or uninstall one."
        )
        if not kept:
            self._contested[kind, name] = message
        self._report(message)
        return kept

    def _report(self, message: str) -> None:
        self.failures.append(message)
        _log.warning(message)


@cache
def installed() -> Registry:
    return Registry(entry_points(group=PROJECT))


def registered(kind: str) -> dict[str, Entry]:
    """What the installed plugins offer of one kind. An entry has `value` and `is_built_in`."""
    return dict(sorted(installed().entries(checks.choice("kind", kind, KINDS)).items()))


def _label(point: EntryPoint) -> str:
    return f"{point.dist.name if point.dist else point.module}:{point.name}"


def _is_built_in(label: str) -> bool:
    return label.startswith(f"{PROJECT}:")


def _hook_name(kind: str) -> str:
    return f"{PROJECT}_{kind}s"


def _check_hook_names(manager: pluggy.PluginManager, plugin: object) -> None:
    """Refuse a hook that is misspelt or unmarked, of which pluggy says nothing."""
    known = [_hook_name(kind) for kind in KINDS]
    marked = {caller.name for caller in manager.get_hookcallers(plugin) or ()}
    for name in known:
        if name not in marked and hasattr(plugin, name):
            raise MlrrError(f"{name} is not marked as a hook; put @mlrr_core.hookimpl above it.")
    for name in sorted(marked.difference(known)):
        hooks = getattr(manager.hook, name).get_hookimpls()
        if not all(hook.optionalhook for hook in hooks):
            raise MlrrError(f"Unknown hook {name!r}. {suggest(name, known)}")


def _as_offer(offer: object) -> dict[str, Any]:
    if not isinstance(offer, Mapping) or not all(isinstance(name, str) for name in offer):
        raise MlrrError(f"it returned {show(offer)}; return a dict whose keys are names.")
    return dict(offer)
