import re
import shlex
import subprocess
import sys
from inspect import signature
from itertools import chain

import pytest

import manual
import mlrr_core
import mlrr_plugins
import mlrr_theory
from mlrr_core._registry.registry import installed
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def text(name):
    return (ROOT / "docs" / name).read_text("utf-8")


@each_page
def test_examples_run(page, command, tmp_path, monkeypatch):
    """Files are saved, `$ mlrr` lines are run, and the Python blocks run as one script."""
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    for language, body in blocks:
        if named := re.match(r"# (\S+\.(?:toml|py))\n", body):
            (tmp_path / named[1]).write_text(body, encoding="utf-8")
        if language == "console":
            for line in re.findall(r"^\$ mlrr (.*)", body, re.MULTILINE):
                done = command("", *shlex.split(line))
                assert done.status == 0, (line, done.err)
    if script := "\n".join(body for language, body in blocks if language == "python"):
        (tmp_path / "example.py").write_text(script, encoding="utf-8")
        done = subprocess.run([sys.executable, "example.py"], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_public_name_is_in_the_reference():
    modules = (
        mlrr_core,
        mlrr_core.measures,
        mlrr_core.planning,
        mlrr_core.testing,
        mlrr_plugins,
        mlrr_theory,
    )
    for name in chain(*(module.__all__ for module in modules)):
        assert re.search(rf"`{name}\b", text("python.md")), name


def test_every_option_and_problem_is_in_the_reference():
    commands = [entry.value for entry in installed().entries("command").values()]
    for command in [*commands, *(c for g in commands for c in getattr(g, "commands", {}).values())]:
        for option in command.params:
            assert not option.opts[0].startswith("--") or option.opts[0] in text("command.md")
    for name in installed().entries("problem"):
        assert f"`{name}`" in text("command.md")


@pytest.mark.parametrize("kind", ["sampler", "model", "scheme", "payoff", "estimator"])
def test_the_catalogue_has_the_registrys_names_and_keys(kind):
    sections = re.findall(rf"^## {kind.title()}s.*?(?=^## )", text("catalogue.md"), re.M | re.S)
    tables = re.findall(r"^\| Name \| Keys.*?\n\n", "".join(sections), re.M | re.S)
    documented = {
        name: set(re.findall(r"\[?`\w+`\]?", keys))
        for names, keys in re.findall(r"^\| (`.*?) \|(.*?)\|", "".join(tables), re.M)
        for name in re.findall(r"\w+", names)
    }
    registered = {
        name: {
            f"`{key}`" if parameter.default is parameter.empty else f"[`{key}`]"
            for key, parameter in (
                signature(e.value).parameters if callable(e.value) else {}
            ).items()
            if key not in ("model", "scheme", "payoff")
        }
        for name, e in installed().entries(kind).items()
    }
    assert documented == registered


def test_the_manuals_planner_is_short_and_uses_the_fit_and_the_check():
    source = manual.planner_source()
    assert len(source.splitlines()) <= 40
    assert all(call in source for call in ("task.explore(", "exploration.bias(", "task.check("))
    assert not re.search(r"\b_\w", source)


FIGURE = r"\d+(?:[,.]\d+)*(?:e-?\d+)?"


def section(link):
    """The text under a link's heading, or its whole page."""
    name, _, anchor = link.partition("#")
    for part in re.split(r"^(?=## )", text(name), flags=re.M) if anchor else [text(name)]:
        heading = re.sub(r"[^\w -]", "", part.partition("\n")[0]).strip().lower()
        if anchor in ("", heading.replace(" ", "-")):
            return part
    raise AssertionError(link)


def test_each_figure_of_the_readme_is_in_the_section_that_it_links_to():
    listed = PAGES[0].read_text("utf-8").split("## Figures and limits")[1].split("\n## ")[0]
    claims = listed.split("\n- ")[1:]
    assert claims
    for claim in claims:
        source = " ".join(map(section, re.findall(r"\]\(docs/(.*?)\)", claim)))
        figures = set(re.findall(FIGURE, re.sub(r"\]\(.*?\)", "", claim)))
        assert figures <= set(re.findall(FIGURE, source)), claim


def test_the_readme_shows_what_its_command_prints(command):
    """Other processors and versions may draw other samples, so the values agree to their error."""
    readme = PAGES[0].read_text("utf-8")
    line, shown = re.search(r"bin/mlrr (.*?)\n```\s*```text\n(.*?)```", readme, re.S).groups()
    shown, printed = (
        dict(re.findall(r"^(\S+(?: \S+)?)  +(.*)", table.split("\nseed")[0], re.M))
        for table in (shown, command(line).out)
    )
    assert list(shown) == list(printed)
    assert float(shown["value"]) == pytest.approx(float(printed["value"]), abs=4 * 0.05)
    costs = (float(table["cost"].split()[0]) for table in (shown, printed))
    assert next(costs) == pytest.approx(next(costs), rel=0.5)
