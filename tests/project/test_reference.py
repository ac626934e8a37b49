"""The reference is made from the code, and the code says all that it needs."""

import inspect
import re
import runpy
from functools import cached_property
from types import SimpleNamespace

import attrs
import pytest

from mlrr_core._registry.meanings import description_of, entries_of
from support import ROOT

maker = SimpleNamespace(**runpy.run_path(str(ROOT / "docs" / "make_reference.py")))


def test_the_pages_are_up_to_date():
    stale = [path.name for path, text in maker.pages().items() if path.read_text("utf-8") != text]
    assert not stale, "run python docs/make_reference.py"


def unlisted(names, docstring):
    sections = filter(None, map(entries_of, docstring.split("\n\n")))
    listed = {x for _, entries in sections for own, _ in entries for x in own.split(", ")}
    return [x for x in names if x not in {*listed, "self", "cls"} and not x.startswith("_")]


def gaps_in(item):
    if not (docstring := inspect.getdoc(item)):
        return ["a docstring"]
    if isinstance(item, property | cached_property):
        return []
    if inspect.isclass(item) and not maker.is_made_by_users(item):
        return unlisted(attrs.fields_dict(item) if attrs.has(item) else (), docstring)
    signature = inspect.signature(item)
    is_told = inspect.isclass(item) or signature.return_annotation is None
    is_told = is_told or docstring.startswith(("Return", "Yield"))
    return unlisted(signature.parameters, docstring) + ["what it returns"] * (not is_told)


@pytest.mark.parametrize("module", maker.MODULES)
def test_every_public_name_says_what_it_takes_and_returns(module):
    items = {k: v for k, v in maker.public_names(module).items() if k not in maker.BORROWED}
    for name, kind in [pair for pair in items.items() if inspect.isclass(pair[1])]:
        items |= {f"{name}.{key}": member for key, member in maker.members_of(kind).items()}
    assert {name: gaps for name, item in items.items() if (gaps := gaps_in(item))} == {}


def test_a_gap_is_noticed():
    def scaled(x, factor) -> float:
        """Multiply.

        Args:
            x: A number.
        """

    assert gaps_in(scaled) == ["factor", "what it returns"]


@pytest.mark.parametrize("kind", maker.KINDS)
def test_every_registered_name_explains_its_keys(kind):
    for name, value in maker.built_in(kind).items():
        assert re.match(r"[\w(]", description_of(value)), name
        assert unlisted(maker.keys_of(kind, value), description_of(value)) == [], name
