"""`analyse` and `ask`."""

import os
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from statistics import fmean
from typing import Any, NoReturn, Self

import attrs

from mlrr_core import checks
from mlrr_core._design.estimators import DEFAULT_ESTIMATOR, Estimator
from mlrr_core._groups import wishes
from mlrr_core._groups.review import BOLD, Counts, Review
from mlrr_core._groups.setting import Held
from mlrr_core._ledger.ledger import Ledger
from mlrr_core._ledger.prices import price_of
from mlrr_core._problem.problem import Problem, description_of
from mlrr_core._problem.resolutions import Labels, are_names, as_resolutions
from mlrr_core._queue.inputs import Gathered, KeyFinder, gathered, lines_named, records_of
from mlrr_core._queue.table import MAX_ROWS, Run, Runs, read_runs
from mlrr_core._queue.todo import Todo, fresh_rows, unreturned, write_todo
from mlrr_core._request.goal import as_goal
from mlrr_core._request.options import Request, as_estimator
from mlrr_core._results.failures import with_failures
from mlrr_core._results.plan import EACH
from mlrr_core._results.provenance import with_reach
from mlrr_core._results.result import Result, not_converged
from mlrr_core._sampling.random_streams import resolve_seed
from mlrr_core._util.errors import MlrrError, located, show
from mlrr_core._util.saved_files import FileName

Tolerance = float | Iterable[float]

_LEAST_PILOT = 4  # samples of every resolution: a failure or two need not cost a round
_LEAST_COST = 1e-4  # of the largest, for a model whose time shows as 0
_NO_FUNDS = 1e-300  # as a budget: the best estimate from the rows at hand
_STRUCTURE = "alpha", "bias_terms", "target", "costs", "rarest", "coarsest", "constant_outputs"


def analyse(
    table: Any,
    epsilon: Tolerance | None = None,
    *,
    resolutions: Iterable[Any] | None = None,
    norm: str = EACH,
    estimator: str | Estimator = DEFAULT_ESTIMATOR,
    seed: int = 0,
    next: FileName | None = None,
    **structure: Any,
) -> Result:
    """Return the estimate from solves that were run elsewhere.

    The file may be as a spreadsheet saves it: with commas, semicolons or tabs, a decimal comma, a
    title above the header, and rows of notes or totals. A number that could be read in two ways is
    an error that names its line. Other columns are ignored, except `cost` and `seed`.

    A repeated row counts once, and a success replaces a failure; two different values are an error.
    A failed sample is counted and left out, as under `on_failure="redraw"`. A sample that lacks the
    cheaper resolutions is not used, with a warning.

    Args:
        table: A CSV file's path, or a data frame, with the columns `sample`, `resolution` and
            `value`. Rows with the same `sample` share their input. Several outputs are columns
            whose names start with `value`. A value that is empty or NaN has failed.
        epsilon: The RMSE that the result is judged against, if any.
        resolutions: All that can be run, as for a `Problem`. By default, the table's numbers.
        norm, estimator: As for `estimate`.
        seed: The seeds of the samples come from it. Give another for an independent study.
        next: A CSV file to write the rows of `ask` to. Those of its old rows that are not in the
            table are asked for again, unless none of them is there.
        structure: The keywords `costs`, `target`, `alpha`, `bias_terms`, `rarest`, `coarsest` and
            `constant_outputs` of `Problem`. By default the costs are the means of a `cost` column.
    """
    study = QueueStudy.of(table, epsilon, resolutions, norm, estimator, seed, next, structure)
    study.write_next()
    if (result := study.result()) is None:
        raise MlrrError(f"{study.shortage} Run the rows that `ask` gives.")
    return result


def ask(
    table: Any,
    epsilon: Tolerance,
    *,
    resolutions: Iterable[Any] | None = None,
    norm: str = EACH,
    estimator: str | Estimator = DEFAULT_ESTIMATOR,
    seed: int = 0,
    next: FileName | None = None,
    **structure: Any,
) -> list[dict[str, Any]]:
    """Return the solves to run next, each with its `sample`, `seed` and `resolution`.

    Draw each input from its seed, and add the rows to the table with their values. There are none
    once no more would help.

    Args:
        table: As for `analyse`. It may be empty, or a file that is missing.
        epsilon, resolutions, norm, estimator, seed, next, structure: As for `analyse`.
    """
    study = QueueStudy.of(table, epsilon, resolutions, norm, estimator, seed, next, structure)
    study.write_next()
    return [row._asdict() for row in study.todo]


@attrs.frozen(eq=False, slots=False)
class QueueStudy:
    """A table as it stands. `pending` are the rows that were asked for and have not come back."""

    held: Held
    keys: KeyFinder
    rows: Gathered
    pending: list[Todo]
    next: FileName | None
    started: float

    @classmethod
    def of(
        cls,
        table: Any,
        epsilon: Tolerance | None,
        resolutions: Iterable[Any] | None,
        norm: str,
        estimator: str | Estimator,
        seed: int,
        next: FileName | None,
        structure: dict[str, Any],
    ) -> Self:
        started, is_file = time.perf_counter(), isinstance(table, str | os.PathLike)
        goal = as_goal(
            epsilon, _NO_FUNDS if epsilon is None else None, float("inf"), None, None, norm
        )
        request = Request(as_estimator(estimator), None, None, None, None, None)
        if not request.suits_groups or request.estimator.prepare:
            raise MlrrError(f"The estimator is {show(estimator)}; choose ml2r or mlmc for a table.")
        if next is not None and is_file and os.path.realpath(next) == os.path.realpath(table):
            raise MlrrError(
                f"next is {show(os.fspath(next))}, the table itself; name another file."
            )
        structure = {checks.choice("keyword", key, _STRUCTURE): x for key, x in structure.items()}
        labels = as_resolutions(resolutions)
        with located(os.fspath(table) if is_file else "The table"):
            runs = read_runs(table)
            keys = KeyFinder(labels := labels or _numbers_in(runs.rows))
            rows = gathered(runs.rows, keys)
            records = [*records_of(rows.inputs, len(runs.outputs) > 1)]
        ledger = Ledger(_problem(runs, keys, labels, structure), resolve_seed(seed))
        ledger.journal.hold(records, ())
        pending = unreturned(next, rows.inputs, keys)
        return cls(Held.of(ledger, request, goal), keys, rows, pending, next, started)

    @cached_property
    def review(self) -> Review | None:
        """None until enough samples have the resolutions of the pilot together."""
        held = self.held
        is_enough = held.merged and len(held.seen) >= (
            len(held.order) if held.target else min(len(held.order), 2)
        )
        return Review(held) if is_enough else None

    @property
    def shortage(self) -> str:
        if not self.rows.inputs:
            return "The table has no rows yet."
        labels = list(self.held.ledger.hierarchy.labels(self.held.order[: self.held.first]))
        return f"Fewer than 3 samples have values at all of {labels}, so there is no estimate yet."

    @cached_property
    def todo(self) -> list[Todo]:
        if self.held.goal.epsilon is None:
            raise MlrrError("The next rows depend on the accuracy that is wanted; give an epsilon.")
        if self.pending:
            return self.pending
        counts = self._counts()
        # The first model's count is the surest part of a prediction, and the largest.
        wanted = self.review.needed(1.0).values() if self.review and counts else ()
        size = sum(count * len(keys) for keys, count in counts.items())
        if (size := max([size, *wanted])) > MAX_ROWS:
            raise MlrrError(
                f"The study would take {size:.2g} rows or more, and a table may have "
                f"{MAX_ROWS:,}; ask for a larger epsilon, or leave out the cheapest resolution."
            )
        last = max((int(name) for name in self.rows.inputs if name.isdecimal()), default=0)
        return [*fresh_rows(counts, last, self.held.ledger.seed, self.keys)]

    def write_next(self) -> None:
        if self.next is not None:
            write_todo(self.next, self.todo)

    def result(self) -> Result | None:
        if self.review is None:
            return None
        result, ledger = self.review.result(), self.held.ledger
        plan = attrs.evolve(
            with_reach(result.plan, ledger), outputs=tuple(x.name for x in ledger.problem.outputs)
        )
        plan = attrs.evolve(plan, problem=description_of(ledger.problem))
        warnings, seconds = (
            (*result.warnings, *self._warnings()),
            time.perf_counter() - self.started,
        )
        result = with_failures(
            attrs.evolve(result, plan=plan, warnings=warnings, seconds=seconds), ledger
        )
        if self.pending:
            return not_converged(result, self._of_pending())
        if result.converged and self.held.goal.epsilon is not None and self._counts():
            return not_converged(
                result, "The error bar rests on too few solves; run the next rows."
            )
        return result

    def _counts(self) -> Counts:
        held = self.held
        if self.review is None or held.size(held.order[: held.first]) < _LEAST_PILOT:
            return wishes.missing(held, wishes.for_pilot(held))
        return self.review.next(BOLD)

    def _of_pending(self) -> str:
        first = self.pending[0]
        return (
            f"{len(self.pending):,} rows of {self.next} are missing from the table, such as sample "
            f"{first.sample} at resolution {first.resolution!r}, and are asked for again. If one "
            "cannot be run, add it with the value NaN; to drop them all, delete that file."
        )

    def _warnings(self) -> Iterator[str]:
        runs = [run for own in self.rows.inputs.values() for run in own.values()]
        if repeats := self.rows.repeats:
            lines = lines_named(repeats)
            yield f"Repeated rows count once, and a success replaces a failure ({lines})."
        if failed := [run.line for run in runs if run.values is None]:
            yield f"Rows without a value count as failed ({lines_named(failed)})."
        if self.review and (lone := [*self._unmatched(self.review)]):
            yield (
                "Some rows are not used, since their sample is missing a row at a cheaper "
                f"resolution ({lines_named(lone)})."
            )

    def _unmatched(self, review: Review) -> Iterator[int]:
        """The rows of the design's resolutions whose samples lack the first of those."""
        first, *others = review.choice.chain
        for own in self.rows.inputs.values():
            if first not in own:
                yield from (own[key].line for key in others if key in own)


def _numbers_in(runs: list[Run]) -> Labels:
    numbers = {run.resolution[1] for run in runs}
    if not numbers or None in numbers:
        cause = "It has names, whose order it cannot tell" if numbers else "It has no rows"
        raise MlrrError(f"{cause}; give the resolutions, with the finest or the target last.")
    return (
        as_resolutions([int(x) if x.is_integer() else x for x in sorted(filter(None, numbers))])
        or ()
    )


def _problem(runs: Runs, keys: KeyFinder, labels: Labels, structure: dict[str, Any]) -> Problem:
    names = runs.outputs if len(runs.outputs) > 1 else ()
    if isinstance(costs := structure.pop("costs", None), str) or costs is None:
        costs, warnings = _costs(runs.rows, keys, labels)
        structure["warnings"] = warnings
    return Problem(_table, resolutions=labels, costs=costs, outputs=names, **structure)


def _costs(runs: list[Run], keys: KeyFinder, labels: Labels) -> tuple[list[float], list[str]]:
    """The means of the cost column; or else a guess, with a warning."""
    known = defaultdict[int, list[float]](list)
    for run in (run for run in runs if run.cost is not None):
        known[keys.of(run)].append(run.cost or 0.0)
    means = {key: fmean(costs) for key, costs in sorted(known.items())}
    if largest := max(means.values(), default=0):
        means = {key: max(mean, _LEAST_COST * largest) for key, mean in means.items()}
        if len(means) == len(keys) or not are_names(labels):
            return [price_of(means, key) for key in keys.values()], []
    guess = [2.0**place for place in range(len(labels))] if are_names(labels) else list(labels)
    return guess, [
        f"The costs are taken to be {show(guess)}, so the samples may be shared out badly; give "
        "the costs, or a cost column."
    ]


def _table(*arguments: Any) -> NoReturn:
    raise MlrrError("A table's solves are run elsewhere.")
