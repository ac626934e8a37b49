"""Every public name and signature that a release offered is still there.

`python tests/project/test_released.py FILE` writes the snapshot of the installed version.
"""

import importlib
import inspect
import json
import sys
from pathlib import Path

import attrs
import pytest

from mlrr_core._registry.registry import installed

SNAPSHOTS = sorted((Path(__file__).parents[1] / "data" / "released").glob("*.json"))
KINDS = ["sampler", "model", "scheme", "payoff", "estimator", "template", "point", "problem"]
KINDS += ["measure"]
# These give the same figure to the same accuracy, sooner. Older files keep their random points.
NEW_DEFAULTS = {f"mlrr_core.{name}: points is now 'auto'" for name in ("estimate", "plan")}


def parameters(item):
    """For each parameter: its place if it can be given by position, and its default."""
    found = {}
    for place, p in enumerate(inspect.signature(item).parameters.values()):
        is_plain = isinstance(p.default, int | float | str | tuple | None)
        default = "required" if p.default is p.empty else repr(p.default) if is_plain else "object"
        default = "optional" if p.kind == p.VAR_KEYWORD else default
        if not p.name.startswith("_"):
            found[p.name] = [None if p.kind == p.KEYWORD_ONLY else place, default]
    return found


def described(name, item):
    yield name, parameters(item) if callable(item) and not is_exception(item) else {}
    if inspect.ismodule(item):
        for own in item.__all__:
            yield from described(f"{name}.{own}", getattr(item, own))
    elif inspect.isclass(item) and not is_exception(item):
        fields = attrs.fields_dict(item) if attrs.has(item) else {}
        for own in sorted({*dir(item), *fields}):
            member = getattr(item, own, None)
            if not (own.startswith("_") or member is getattr(dict, own, ...)):
                yield f"{name}.{own}", parameters(member) if is_method(member) else {}


def is_method(member):
    return inspect.isroutine(member) and callable(member)  # a cached property is no method


def is_exception(item):
    return inspect.isclass(item) and issubclass(item, BaseException)


def options(name, command):
    for option in command.params:
        yield f"{name} {option.opts[0]}", {}
    for own, inner in getattr(command, "commands", {}).items():
        yield from options(f"{name} {own}", inner)


def surface():
    found = {}
    for package in ("mlrr_core", "mlrr_plugins", "mlrr_theory"):
        found.update(described(package, importlib.import_module(package)))
    for kind in KINDS:
        for name, entry in installed().entries(kind).items():
            is_part = kind in KINDS[:4]
            keys = parameters(entry.value) if is_part else {}
            found[f"{kind} {name}"] = {key: [None, default] for key, (_, default) in keys.items()}
    for name, entry in installed().entries("command").items():
        found.update(options(f"mlrr {name}", entry.value))
    return found


def breaks(old, new):
    for name, before in old.items():
        if name not in new:
            yield f"{name} is gone"
            continue
        for key in before | new[name]:
            (place, default), now = before.get(key, (None, None)), new[name].get(key)
            if now is None or place not in (None, now[0]):
                yield f"{name}: {key} has gone or moved"
            elif default != "required" and now[1] != default and (default or now[1] == "required"):
                yield f"{name}: {key} is now {now[1]}"


@pytest.mark.parametrize("snapshot", SNAPSHOTS, ids=lambda path: path.stem)
def test_a_release_is_still_offered(snapshot):
    assert set(breaks(json.loads(snapshot.read_text()), surface())) <= NEW_DEFAULTS


@pytest.mark.parametrize(
    "new",
    [
        {},
        {"f": {}},
        {"f": {"x": [1, "1"]}},
        {"f": {"x": [0, "2"]}},
        {"f": {"x": [0, "1"], "y": [1, "required"]}},
    ],
    ids=str,
)
def test_each_kind_of_break_is_noticed(new):
    assert list(breaks({"f": {"x": [0, "1"]}}, new))


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(keys)}" for name, keys in surface().items())
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n")
