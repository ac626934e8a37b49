"""The plugin host. Plugins are loaded and asked one at a time, so a fault stays with its owner."""

import logging
from collections.abc import Callable, Iterable, Mapping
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


_Offered = list[tuple[str, Entry]]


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
        hooks, offered = getattr(self._manager.hook, _hook_name(kind)).get_hookimpls(), _Offered()
        for hook in hooks:  # pluggy lists the wrappers last, from the innermost out
            try:
                if hook.wrapper or hook.hookwrapper:
                    offered = self._through(hook, kind, offered)
                else:
                    offer = _as_offer(hook.function())
                    offered += ((name, Entry(x, hook.plugin_name)) for name, x in offer.items())
            except (Exception, SystemExit) as error:
                self._report(
                    f"Plugin {hook.plugin_name} failed in {_hook_name(kind)}, and its {kind}s "
                    f"are left out: {describe(error)}"
                )
        claims: dict[str, list[Entry]] = {}
        for name, entry in offered:
            claims.setdefault(name, []).append(entry)
        winners = {name: self._settle(kind, name, rivals) for name, rivals in claims.items()}
        return {name: entry for name, entry in winners.items() if entry}

    def _through(self, wrapper: pluggy.HookImpl, kind: str, offered: _Offered) -> _Offered:
        """What a hook wrapper makes of the other plugins' offers. It cannot remove a built-in."""
        offers: dict[str, dict[str, Any]] = {}
        for name, entry in offered:
            offers.setdefault(entry.plugin, {})[name] = entry.value
        others = [plugin for plugin in self._manager.get_plugins() if plugin is not wrapper.plugin]
        caller = self._manager.subset_hook_caller(_hook_name(kind), others)
        results = caller.call_extra([*map(_returning, offers.values())], {})
        values = {(name, id(x)): x for offer in results for name, x in _as_offer(offer).items()}
        owners = {(name, id(entry.value)): entry for name, entry in offered}
        found = ((k[0], owners.get(k, Entry(x, wrapper.plugin_name))) for k, x in values.items())
        kept = [(name, entry) for name, entry in offered if entry.is_built_in]
        return [*kept, *((name, entry) for name, entry in found if not entry.is_built_in)]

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
    """Return what all plugins offer of one kind, by name. An entry has `value` and `is_built_in`.

    Args:
        kind: A hook's name without "mlrr_" and the plural, such as "scheme".
    """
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


def _returning(offer: object) -> Callable[[], object]:
    return lambda: offer


def _as_offer(offer: object) -> dict[str, Any]:
    if offer is None:  # to pluggy, that is no result
        return {}
    if not isinstance(offer, Mapping) or not all(isinstance(name, str) for name in offer):
        raise MlrrError(f"it returned {show(offer)}; return a dict whose keys are names.")
    return dict(offer)
