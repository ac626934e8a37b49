import re
import shlex
import subprocess
import sys

import pytest

import mlrr_core
import mlrr_plugins
import mlrr_theory
from mlrr_core._registry import installed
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
        if named := re.match(r"# (\S+\.toml)\n", body):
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
    for name in [*mlrr_core.__all__, *mlrr_plugins.__all__, *mlrr_theory.__all__]:
        assert re.search(rf"`{name}\b", text("python.md")), name


def test_every_option_and_part_is_in_the_reference():
    for entry in installed().entries("command").values():
        for option in entry.value.params:
            assert not option.opts[0].startswith("--") or option.opts[0] in text("command.md")
    for kind in ("sampler", "model", "scheme", "payoff", "estimator", "problem"):
        for name in installed().entries(kind):
            assert f"`{name}`" in text("command.md")
