"""Results go to standard output; progress and warnings go to standard error."""

import json
import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from mlrr_core._ledger.ledger import Progress
from mlrr_core._util.typeset import printable

FAILED = 1  # the exit status


def emit(report: dict[str, Any] | str) -> None:
    is_json = isinstance(report, dict)
    text = json.dumps(report, indent=2, allow_nan=False) if is_json else printable(str(report))
    click.echo("\n".join(line.rstrip() for line in text.splitlines()))


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        logging.getLogger("mlrr").warning(warning)


@contextmanager
def progress_bar() -> Iterator[Progress | None]:
    if not sys.stderr.isatty():
        yield None
        return
    import rich.console
    import rich.progress

    with rich.progress.Progress(console=rich.console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Sampling", total=None)

        def advance(done: float, due: float) -> None:
            if bar.tasks[0].finished:  # a new stage has begun
                bar.reset(task)
            bar.update(task, completed=done, total=due)

        yield advance
