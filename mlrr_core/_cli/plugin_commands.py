"""`plugins`, `plugins new` and `plugins check`."""

import shlex
import textwrap
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import click

from mlrr_core._cli import options, output
from mlrr_core._cli.scaffold import write_distribution
from mlrr_core._diagnostics.check_distribution import checks_of
from mlrr_core._diagnostics.check_problem import LEVELS, SAMPLES, Trial
from mlrr_core._diagnostics.check_report import Check, Conformance
from mlrr_core._registry.hooks import KINDS
from mlrr_core._registry.meanings import meaning_of
from mlrr_core._registry.registry import installed
from mlrr_core._util.typeset import WIDTH

_NAME_WIDTH = 21


@click.group(invoke_without_command=True)
@options.as_json
@click.pass_context
def plugins(context: click.Context, as_json: bool) -> None:
    """List what is registered, and what each name means; or start or check a plugin."""
    if context.invoked_subcommand:
        context.default_map = {"check": {"as_json": as_json}}
        return
    registry = installed()
    kinds = {f"{k}s": sorted(registry.entries(k).items()) for k in KINDS if k != "example"}
    meanings = {k: {name: meaning_of(x.value) for name, x in own} for k, own in kinds.items()}
    owners = {k: {name: entry.plugin for name, entry in own} for k, own in kinds.items()}
    if as_json:
        output.emit({**owners, "meanings": meanings, "failures": registry.failures})
        return
    for kind, name, entry in ((kind, *pair) for kind, own in kinds.items() for pair in own):
        if not entry.is_built_in:
            meanings[kind][name] = f"{meanings[kind][name]} (from {entry.plugin})".lstrip()
    output.emit(_listing(meanings))


def _listing(meanings: Mapping[str, Mapping[str, str]]) -> str:
    lines = []
    for kind, names in meanings.items():
        lines += [kind]
        for name, meaning in names.items():
            first, later = f"  {name:{_NAME_WIDTH}} ", " " * (_NAME_WIDTH + 3)
            text = textwrap.fill(
                meaning,
                WIDTH,
                initial_indent=first,
                subsequent_indent=later,
                break_on_hyphens=False,
            )
            lines += [text or first]
        lines += [""]
    return "\n".join([*lines, "`mlrr show NAME` gives a part's keys, or a problem's file."])


@plugins.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
def new(folder: Path) -> None:
    """Write a small plugin distribution, named after DIR, with its tests."""
    name, path = write_distribution(folder), shlex.quote(str(folder.resolve()))
    output.emit(
        f"Wrote the distribution {name}. Install and check it with:\n\n"
        f"  pip install -e {path}\n  mlrr plugins check {name}"
    )


@plugins.command()
@click.argument("distribution", required=False)
@click.option("--levels", type=int, default=LEVELS, show_default=True, help="Resolutions to test.")
@click.option(
    "--samples", type=options.number, default=str(SAMPLES), show_default=True, help="On each."
)
@click.option("--seed", type=int, default=0, show_default=True, help="Of the samples.")
@options.as_json
def check(distribution: str | None, levels: int, samples: int, seed: int, as_json: bool) -> None:
    """Run the conformance kit on DISTRIBUTION, or on all that is installed."""
    found: list[Check] = []
    for checks in checks_of(distribution, Trial(levels, samples, seed)):
        found += checks
        if not as_json:
            output.emit(_verdict(Conformance(checks)))
    report, counts = Conformance(tuple(found)), Counter(check.outcome for check in found)
    totals = ", ".join(f"{counts[word]} {word}" for word in ("passed", "failed", "skipped"))
    why = " --json says which were skipped, and why." * bool(counts["skipped"])
    output.emit(report.to_dict() if as_json else f"\nChecks: {totals}.{why}")
    if not report.passed:
        raise click.exceptions.Exit(output.FAILED)


def _verdict(report: Conformance) -> str:
    lines = [f"{'ok' if report.passed else 'FAILED':6}  {report.checks[0].subject}"]
    for check in report.failures:
        lines.append(textwrap.indent(textwrap.fill(f"{check.name}: {check.detail}", 88), " " * 10))
    return "\n".join(lines)
