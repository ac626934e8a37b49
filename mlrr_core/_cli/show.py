"""`show`: a bundled problem's file, or what a registered name is."""

import inspect
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import click

from mlrr_core._cli import output
from mlrr_core._measures.base import usage_of
from mlrr_core._problem.tables import PARTS, SENSITIVITIES, signature_of
from mlrr_core._registry.hooks import KINDS
from mlrr_core._registry.meanings import description_of, entries_of
from mlrr_core._registry.registry import Entry, installed
from mlrr_core._util.errors import MlrrError, blaming, suggest
from mlrr_core._util.errors import show as shown
from mlrr_core._util.spelling import respelled
from mlrr_core._util.typeset import WIDTH


@click.command()
@click.argument("name")
def show(name: str) -> None:
    """Print a bundled problem's file, or what a part is, with its keys and defaults."""
    entries = {kind: installed().entries(kind) for kind in KINDS if kind != "example"}
    spelt = {kind: respelled(name, own) for kind, own in entries.items()}
    found = {kind: entries[kind][own] for kind, own in spelt.items() if own in entries[kind]}
    if not found:
        names = {own for kind in entries.values() for own in kind}
        raise MlrrError(
            f"Unknown name {shown(name)}. {suggest(name, names)} `mlrr plugins` lists all."
        )
    if "problem" in found:  # alone, so that the output is a file that runs
        click.echo(_toml(found["problem"].value).rstrip())
    else:
        output.emit("\n\n".join(_part(kind, spelt[kind], entry) for kind, entry in found.items()))


def _toml(tables: Mapping[str, Any]) -> str:
    import tomli_w

    with blaming("Writing it as TOML", "Its plugin must give plain tables."):
        return str(getattr(tables, "text", None) or tomli_w.dumps(tables))


def _part(kind: str, name: str, entry: Entry) -> str:
    text = map(_filled, filter(None, description_of(entry.value).split("\n\n")))
    keys = [*_keys(kind, name, entry.value)] if kind in ("sampler", *PARTS) else []
    keys += [f"--measure {usage_of(name, entry.value)}"] if kind == "measure" else []
    return "\n\n".join(
        [f"{kind} {name}, from {entry.plugin}", *text, *["\n".join(keys)] * bool(keys)]
    )


def _filled(paragraph: str) -> str:
    if section := entries_of(paragraph):
        lines = (f"{name}: {text}" for name, text in section[1])
        return "\n".join(textwrap.fill(line, WIDTH, subsequent_indent="    ") for line in lines)
    is_list = "\n  " in paragraph  # whose lines must stay
    return paragraph if is_list else textwrap.fill(" ".join(paragraph.split()), WIDTH)


def _keys(kind: str, name: str, factory: Any) -> Iterator[str]:
    import tomli_w

    yield from (f"[{kind}]", f'name = "{name}"')
    named = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY
    keys = {key: p for key, p in signature_of(factory).items() if p.kind in named}
    for key, parameter in keys.items():
        if kind == "sampler" and key in PARTS:
            continue
        if parameter.default is parameter.empty:
            yield f"{key} = ...  # required"
        elif isinstance(parameter.default, bool | int | float | str):
            yield tomli_w.dumps({key: parameter.default}).rstrip() + "  # the default"
        else:
            yield f"# {key} = ...  # optional"
    if kind == "sampler" and SENSITIVITIES not in keys:
        yield f"# {SENSITIVITIES} = ...  # optional"
