"""`run`, `plan` and `diagnose`; and the list of all the core's commands."""

import inspect
from pathlib import Path
from typing import Any

import click

from mlrr_core import _api
from mlrr_core._cli import options, output, plots
from mlrr_core._cli.analyse import analyse
from mlrr_core._cli.design_commands import search, study
from mlrr_core._cli.plugin_commands import plugins
from mlrr_core._cli.problems import problem_from
from mlrr_core._cli.show import show
from mlrr_core._diagnostics.diagnose import LEVELS, SAMPLES
from mlrr_core._diagnostics.diagnose import diagnose as diagnose_problem
from mlrr_core._results.plan import Plan
from mlrr_core._results.plan_table import table_of_plan
from mlrr_core._results.result import Interrupted, Result
from mlrr_core._results.result_table import table_of_result
from mlrr_core._sampling.random_streams import resolve_seed
from mlrr_core._util import figures
from mlrr_core._util.errors import MlrrError


@click.command()
@options.estimating
@click.option("--plan", "plan_file", metavar="FILE", help="Run what `mlrr plan --json` saved.")
@click.option("--checkpoint", metavar="FILE", help="Save here as it runs, and go on from here.")
@options.plot
def run(
    problem: str,
    overrides: tuple[str, ...],
    plan_file: str | None,
    as_json: bool,
    plot: Path | None,
    **settings: Any,
) -> None:
    """Estimate PROBLEM, a .toml or .json file, a bundled name, or FILE.py:NAME."""

    def report(result: Result) -> None:
        output.emit(result.to_dict() if as_json else table_of_result(result))
        output.warn(result.warnings)

    figures.check(plot)
    loaded, given = problem_from(problem, overrides), options.given(settings)
    try:
        with output.progress_bar() as progress:
            if plan_file is None:
                result = _api.estimate(loaded, progress=progress, **given)
            else:
                for name in sorted(set(given) - set(inspect.signature(_api.run).parameters)):
                    raise MlrrError(f"--plan fixes --{name.replace('_', '-')}; leave one out.")
                result = _api.run(loaded, Plan.load(plan_file), progress=progress, **given)
    except Interrupted as stop:
        if stop.result:
            report(stop.result)
        raise
    report(result)
    if plot:
        figures.finished(plots.of_result(loaded, given, result), plot)
    if not result.converged:
        raise click.exceptions.Exit(output.FAILED)


@click.command()
@options.estimating
def plan(
    problem: str, overrides: tuple[str, ...], as_json: bool, seed: int | None, **settings: Any
) -> None:
    """Print the plan for PROBLEM and its cost, without running it."""
    loaded, seed = problem_from(problem, overrides), resolve_seed(seed)
    with output.progress_bar() as progress:
        chosen = _api.plan(loaded, seed=seed, progress=progress, **options.given(settings))
    output.emit(chosen.to_dict() if as_json else table_of_plan(chosen))
    output.warn([*loaded.warnings, *chosen.warnings])
    if chosen.bias is not None or loaded.variance is None or loaded.v1 is None:
        click.echo(f"The plan rests on a pilot with seed {seed}.", err=True)


@click.command()
@options.problem
@click.option("--levels", type=int, help=f"Resolutions to test.  [default: {LEVELS}]")
@click.option("--samples", type=options.number, help=f"On each.  [default: {SAMPLES}]")
@click.option("--root", type=int, help="The ratio between them.  [default: 2, or the sampler's]")
@click.option(
    "--output", type=options.name_or_place, metavar="NAME", help="Or its place.  [default: 1]"
)
@options.sampling
@options.plot
def diagnose(
    problem: str, overrides: tuple[str, ...], as_json: bool, plot: Path | None, **settings: Any
) -> None:
    """Test the sampler of PROBLEM: level means, variances, kurtosis, coupling and rates."""
    figures.check(plot)
    loaded = problem_from(problem, overrides)
    with output.progress_bar() as progress:
        found = diagnose_problem(loaded, progress=progress, **options.given(settings))
    output.emit(found.to_dict() if as_json else str(found))
    output.warn(loaded.warnings)
    if plot:
        found.plot(plot)
    if not found.passed:
        raise click.exceptions.Exit(output.FAILED)


COMMANDS = {
    str(own.name): own for own in (run, plan, analyse, study, search, diagnose, show, plugins)
}
