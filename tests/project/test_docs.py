import ast
import re
import shlex
import shutil
import subprocess
import sys

import pytest

import manual
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SLOW = "bring-a-simulator", "invent-a-design", "write-a-plugin"


def text(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def words_of(output):
    """Other processors and versions may draw other samples, so the figures are left out."""
    return set(re.findall(r"[A-Za-z]{3,}", output))


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=[pytest.mark.long] * (page.stem in SLOW)) for page in PAGES],
    ids=lambda page: page.name,
)
def test_examples_run(page, command, tmp_path, monkeypatch):
    """Files are saved, `$ mlrr` lines are run, and the Python blocks run as one script."""
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    printed = ""
    for language, body in blocks:
        if named := re.match(r"# (\S+\.(?:toml|py))\n", body):
            (tmp_path / named[1]).write_text(body, encoding="utf-8")
        if language == "console":
            for line in re.findall(r"^\$ mlrr (.*)", body, re.MULTILINE):
                done = command("", *shlex.split(line))
                assert done.status == 0, (line, done.err)
                printed += done.out
    if script := "\n".join(body for language, body in blocks if language == "python"):
        (tmp_path / "example.py").write_text(script, encoding="utf-8")
        done = subprocess.run([sys.executable, "example.py"], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        printed += done.stdout
    if page != PAGES[0]:  # the README's output has a test of its own
        shown = " ".join(body for language, body in blocks if language == "text")
        assert words_of(shown) - words_of(printed) <= {"term", "exactly", "log"}  # a search's finds
        pictures = re.findall(r"!\[.*?\]\((.*?)\)", page.read_text("utf-8"))
        assert [name for name in pictures if not (tmp_path / name).exists()] == []


@pytest.mark.parametrize("page", [*PAGES, *sorted(ROOT.glob("docs/*/*.md"))], ids=lambda x: x.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_written_pages_stay_short():
    pages = [*PAGES, ROOT / "docs" / "elliptic" / "README.md"]
    assert sum(len(page.read_text("utf-8").splitlines()) for page in pages) <= 2400


@pytest.mark.long
def test_the_site_builds_with_search_and_a_broken_link_fails_it(tmp_path):
    pytest.importorskip("myst_parser", reason="it needs the docs extra")
    source = shutil.copytree(ROOT / "docs", tmp_path / "docs")
    build = [sys.executable, "-m", "sphinx", "-W", "-q", source, tmp_path / "site"]
    subprocess.run(build, check=True)
    assert "heston" in (tmp_path / "site" / "searchindex.js").read_text("utf-8")
    with (source / "paper.md").open("a") as page:
        page.write("\n[A page](absent.md) and [a heading](error.md#absent).\n")
    done = subprocess.run(build, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("xref_missing")) == (1, 2)


def test_the_manuals_planner_is_short_and_uses_the_fit_and_the_check():
    source = manual.planner_source()
    assert len(source.splitlines()) <= 40
    assert all(call in source for call in ("task.explore(", "exploration.bias(", "task.check("))
    assert not re.search(r"\b_\w", source)


FIGURE = r"\d+(?:[,.]\d+)*(?:e-?\d+)?"


def section(link):
    """The text under a link's heading, or its whole page."""
    name, _, anchor = link.partition("#")
    for part in re.split(r"^(?=###? )", text(name), flags=re.M) if anchor else [text(name)]:
        heading = re.sub(r"[^\w -]", "", part.partition("\n")[0]).strip().lower()
        if anchor in ("", heading.replace(" ", "-")):
            return part
    raise AssertionError(link)


def test_each_figure_of_the_readme_is_in_the_section_that_it_links_to():
    listed = PAGES[0].read_text("utf-8").split("## Figures and limits")[1].split("\n## ")[0]
    claims = listed.split("\n- ")[1:]
    assert 0 < len(claims) <= 5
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


@pytest.mark.long
def test_the_tutorials_plugin_passes_the_kit(command, pip_install, tmp_path, monkeypatch):
    """Its module is the page's imports, classes and hooks."""
    monkeypatch.chdir(tmp_path)
    assert command("plugins new my-options").status == 0
    script = "\n".join(re.findall(r"```python\n(.*?)```", text("write-a-plugin.md"), re.S))
    kept = ast.Import, ast.ImportFrom, ast.ClassDef, ast.FunctionDef
    module = [ast.unparse(node) for node in ast.parse(script).body if isinstance(node, kept)]
    (tmp_path / "my-options/src/my_options/__init__.py").write_text("\n".join(module), "utf-8")
    python = pip_install(tmp_path / "my-options")
    assert ", 0 failed" in python("-m", "mlrr_core", "plugins", "check", "my-options")
