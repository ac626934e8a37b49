"""The folders show the design: imports run one way between them, and never in a circle."""

import ast
import graphlib
import re
from functools import cache

import pytest

from mlrr_core._registry.registry import installed
from support import ROOT

SOURCES = ROOT / "mlrr_core", ROOT / "plugins" / "mlrr_plugins", ROOT / "theory" / "mlrr_theory"

# An entry may import those before it. Those that share a string may not import one another.
ORDER = {
    "mlrr_core": [
        *("_util _tuning", "checks", "_registry", "_problem", "_design _hierarchy", "_sampling"),
        *("_backends", "_ledger", "_results", "_sensitivities _request _inference", "_loading"),
        *("_allocation", "_exploration", "_groups", "_task _queue", "_measures", "_timed", "_api"),
        *("_diagnostics _search", "_cli", "_builtin inputs measures planning testing __main__"),
    ],
    "mlrr_core._exploration": [
        *(
            "pilot",
            "fit covariances scan",
            "warnings",
            "loop",
            "check faults random_points",
            "point_sets",
        ),
        "exploration",
    ],
    "mlrr_plugins": [
        "_parts",
        "_engine _models _schemes _payoffs _estimators _planners _measures",
        "_timeline",
        "_samplers _examples",
        "_legacy",
        "_catalogue",
    ],
    "mlrr_theory": ["_algebra", "_schemes", "_polynomial", "_designs", "_paper", "_cli", "_plugin"],
}


@cache
def modules():
    found = [(top.parent, path) for top in SOURCES for path in top.rglob("*.py")]
    paths = {path.relative_to(top).with_suffix(""): path for top, path in found}
    return {".".join(name.parts).removesuffix(".__init__"): path for name, path in paths.items()}


def imported_by(module):
    """The project's modules that one imports, inside its functions too."""
    for node in ast.walk(ast.parse(modules()[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in modules())
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            for name in (f"{node.module}.{alias.name}" for alias in node.names):
                yield from [found for found in (name, node.module) if found in modules()][:1]


@cache
def graph():
    return {module: set(imported_by(module)) for module in modules()}


def entry_of(module, package):
    """The file or folder directly under a package that holds a module, if any does."""
    if module.startswith("mlrr_core._legacy"):  # it has no one place; see its own test
        return None
    found = re.match(rf"{package}\.(\w+)", module)
    return found and found[1]


def test_there_is_no_circle():
    assert set(graphlib.TopologicalSorter(graph()).static_order()) == set(modules())


@pytest.mark.parametrize("package", ORDER)
def test_imports_run_one_way(package):
    rank = {entry: i for i, entries in enumerate(ORDER[package]) for entry in entries.split()}
    assert {entry_of(module, package) for module in modules()} - {None} == set(rank)
    pairs = {(entry_of(a, package), entry_of(b, package)) for a in graph() for b in graph()[a]}
    assert [(a, b) for a, b in pairs if a and b and a != b and rank[a] <= rank[b]] == []


def test_the_samplers_name_no_built_in_part():
    used = {b for a in graph() if entry_of(a, "mlrr_plugins") == "_samplers" for b in graph()[a]}
    assert {entry_of(b, "mlrr_plugins") for b in used}.isdisjoint(
        ["_models", "_schemes", "_payoffs"]
    )


def test_few_modules_know_of_older_releases():
    users = {a for a in graph() if any("._legacy" in b for b in graph()[a]) and "._legacy" not in a}
    assert users == {"mlrr_core._util.formats", "mlrr_core._api", "mlrr_plugins._catalogue"}


@pytest.mark.parametrize("name", installed().entries("planner"))
def test_a_built_in_planner_uses_only_what_any_planner_has(name):
    module = type(installed().get("planner", name)).__module__
    assert graph()[module] <= {"mlrr_core", "mlrr_core.planning"}
    nodes = list(ast.walk(ast.parse(modules()[module].read_text("utf-8"))))
    members = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    assert [member for member in members if member.startswith("_")] == []
    assert {node.id for node in nodes if isinstance(node, ast.Name)}.isdisjoint(["getattr", "vars"])


@pytest.mark.parametrize("module", ["_sampling.call_sampler", "_backends.workers"])
def test_samples_are_drawn_through_the_ledger_alone(module):
    users = {entry_of(a, "mlrr_core") for a in graph() if f"mlrr_core.{module}" in graph()[a]}
    assert users == {"_ledger"}


def test_only_the_adapter_looks_for_a_samplers_members():
    pattern = r"(has|get)attr\([\w.]*\bsampler?\b"
    found = {
        name for name, path in modules().items() if re.search(pattern, path.read_text("utf-8"))
    }
    assert found == {"mlrr_core._sampling.sampler", "mlrr_core._util.errors"}  # that is for a name


def test_the_top_of_the_core_has_few_loose_modules():
    assert len([*SOURCES[0].glob("_[a-z]*.py")]) <= 6


def test_the_code_and_the_manual_use_the_fields_words():
    words = "rung(?!e)|ladder|foot|menu|survey|outlook|doubt|scout|dear|blind"
    for path in [*modules().values(), *(ROOT / "docs").glob("*.md")]:
        assert not re.findall(rf"(?i)(?<![a-z])({words})", path.read_text("utf-8")), path
