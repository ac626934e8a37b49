"""`analyse`."""

from pathlib import Path
from typing import Any

import click

from mlrr_core._cli import options, output
from mlrr_core._design.estimators import DEFAULT_ESTIMATOR
from mlrr_core._queue.analyse import QueueStudy
from mlrr_core._results.plan import EACH
from mlrr_core._results.result_table import table_of_result
from mlrr_core._util import figures
from mlrr_core._util.errors import MlrrError
from mlrr_core._util.spelling import unquoted


def _resolutions(text: str) -> list[Any]:
    names = [entry.strip() for entry in text.split(",")]
    numbers = [unquoted("A resolution", name) for name in names]
    return numbers if all(type(x) in (int, float) for x in numbers) else names


def _costs(text: str) -> list[float] | str:
    return text if text.isalpha() else [*map(options.number, text.split(","))]


@click.command()
@click.argument("table", type=click.Path(path_type=Path))
@options.epsilon()
@options.norm
@click.option(
    "--resolutions",
    type=_resolutions,
    metavar="R,R...",
    help="All that can be run: increasing numbers, or names.  [default: the table's numbers]",
)
@click.option(
    "--costs", type=_costs, metavar="C,C...", help="One for each.  [default: from a cost column]"
)
@click.option("--target", metavar="NAME", help="limit (the default for numbers) or finest.")
@click.option("--alpha", type=options.number, help="The order of the bias.  [default: fitted]")
@click.option("--rarest", type=options.number, help="The chance of an event that must be met.")
@click.option("--estimator", metavar="NAME", default=DEFAULT_ESTIMATOR, help="ml2r or mlmc.")
@click.option("--seed", type=int, default=0, help="The samples' seeds come from it.  [default: 0]")
@click.option("--next", "todo", type=click.Path(path_type=Path), help="Write the rows to run here.")
@options.as_json
@options.plot
def analyse(
    table: Path,
    epsilon: Any,
    norm: str | None,
    resolutions: list[Any] | None,
    estimator: str,
    seed: int,
    todo: Path | None,
    as_json: bool,
    plot: Path | None,
    **structure: Any,
) -> None:
    """Estimate from TABLE, a CSV file of solves that were run elsewhere, and say what to run next.

    It has the columns sample, resolution and value, and may have cost.
    """
    figures.check(plot)
    given = options.given(structure)
    study = QueueStudy.of(table, epsilon, resolutions, norm or EACH, estimator, seed, todo, given)
    if result := study.result():
        output.emit(result.to_dict() if as_json else table_of_result(result))
        output.warn(result.warnings)
        if plot:
            result.plot(plot)
    elif todo is None:
        raise MlrrError(f"{table}: {study.shortage} Give --next FILE for the rows to run.")
    study.write_next()
    if todo is not None:
        rows = f"{len(study.todo):,} rows to run" if study.todo else "nothing more to run"
        click.echo(f"{'' if result else study.shortage} {todo} has {rows}.".lstrip(), err=True)
    if result and not result.converged:
        raise click.exceptions.Exit(output.FAILED)
