"""`study` and `search`."""

from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import click

from mlrr_core._cli import options, output
from mlrr_core._cli.problems import problem_from
from mlrr_core._diagnostics.study import study as run_study
from mlrr_core._search.search import search as run_search
from mlrr_core._task.planner import DEFAULT_PLANNER, as_planner
from mlrr_core._util import figures
from mlrr_core._util.errors import MlrrError
from mlrr_core._util.read_files import is_file_name

_KINDS = "estimator", "design", "planner"


class _Given(NamedTuple):
    option: str
    name: str
    label: str | None


@click.command()
@options.problem
@options.epsilon(multiple=True)
@options.contender(multiple=True)
@click.option("--replications", type=int, default=256, show_default=True, help="Runs in each row.")
@click.option("--exact", type=options.number, multiple=True, help="The true value of each output.")
@options.planning
@options.latex
@options.plot
def study(
    problem: str,
    overrides: tuple[str, ...],
    epsilon: tuple[float, ...],
    exact: tuple[float, ...],
    as_json: bool,
    latex: bool,
    seed: int | None,
    plot: Path | None,
    **settings: Any,
) -> None:
    """Measure bias, variance, RMSE, cost and time over many runs.

    --epsilon, --estimator, --design and --planner may be repeated. LABEL=NAME labels a contender.
    """
    loaded = problem_from(problem, overrides)
    figures.check(plot)
    _require_one_format(as_json, latex)
    contenders: dict[str, dict[str, str]] = {}
    for label, own in _contenders(
        [[_split(kind, x) for x in settings.pop(kind)] for kind in _KINDS]
    ):
        if contenders.setdefault(label, own) is not own:
            raise MlrrError(f"Two contenders are labelled {label!r}; leave one out, or relabel it.")
    truth = exact[0] if len(exact) == 1 else exact or None
    with output.progress_bar() as progress:
        given = options.given(settings)
        found = run_study(
            loaded, epsilon, contenders, exact=truth, seed=seed, progress=progress, **given
        )
    output.emit(found.to_dict() if as_json else found.to_latex() if latex else str(found))
    output.warn(loaded.warnings)
    if plot:
        found.plot(plot)


def _split(option: str, text: str) -> _Given:
    label, sign, name = text.partition("=")
    return (
        _Given(option, name, label)
        if sign and not Path(text).exists()
        else _Given(option, text, None)
    )


def _contenders(lists: Sequence[Sequence[_Given]]) -> Iterator[tuple[str, dict[str, str]]]:
    """Yield every combination, except that a design file is its own estimator.

    Among several planners, one that takes no estimator or design is left to its own.
    """
    estimators, designs, planners = lists
    files = [given for given in designs if is_file_name(given.name)]
    templates = [given for given in designs if given not in files]
    mixes = [(*a, *b) for a, b in product(_each_or_none(estimators), _each_or_none(templates))]
    mixes = [*(mixes if estimators or templates or not files else []), *((x,) for x in files)]
    varies = {"estimator": True, "design": len(designs) > 1, "planner": len(planners) > 1}
    for planner in _each_or_none(planners):
        chosen = as_planner(planner[0].name if planner else DEFAULT_PLANNER)
        is_alone = varies["planner"] and "estimator" not in chosen.options
        for parts in [planner] if is_alone else [(*mix, *planner) for mix in mixes]:
            shown = (x for x in parts if x.label or varies[x.option] or x in files)
            label = ", ".join(x.label or x.name for x in shown) or str(chosen.estimator)
            yield label, {x.option: x.name for x in parts}


def _each_or_none(given: Sequence[_Given]) -> Sequence[tuple[_Given, ...]]:
    return [(x,) for x in given] if given else [()]


@click.command()
@options.problem
@click.option(
    "--epsilon", type=options.number, required=True, help="The RMSE that the plan is for."
)
@click.option("--budget", type=options.number, help="To spend on it.  [default: 5 runs' worth]")
@click.option("--max-resolution", type=options.number, help="The finest to use.  [default: 2^20]")
@click.option("--save-plan", type=click.Path(path_type=Path), help="Write the plan, as .json.")
@click.option("--save-design", type=click.Path(path_type=Path), help="Write a .toml design file.")
@options.sampling
@options.latex
def search(
    problem: str,
    overrides: tuple[str, ...],
    as_json: bool,
    latex: bool,
    save_plan: Path | None,
    save_design: Path | None,
    **settings: Any,
) -> None:
    """Measure PROBLEM, and find the design that reaches --epsilon at the least cost."""
    loaded = problem_from(problem, overrides)
    _require_one_format(as_json, latex)
    with output.progress_bar() as progress:
        found = run_search(loaded, progress=progress, **options.given(settings))
    output.emit(found.to_dict() if as_json else found.to_latex() if latex else str(found))
    output.warn([*loaded.warnings, *found.plan.warnings])
    if save_plan:
        found.plan.save(save_plan)
    if save_design:
        found.save_design(save_design)
    if not found.plan.reliable:
        raise click.exceptions.Exit(output.FAILED)


def _require_one_format(as_json: bool, latex: bool) -> None:
    if as_json and latex:
        raise MlrrError("--json and --latex are both given; keep one.")
