"""Results go to standard output; progress and warnings go to standard error."""

import json
import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import click
from rich.console import Console, RenderableType

from mlrr_core._ledger.ledger import Progress

FAILED = 1  # the exit status

_UNLIMITED = 10_000


def emit(report: dict[str, Any] | RenderableType) -> None:
    if isinstance(report, dict):
        text = json.dumps(report, indent=2, allow_nan=False)
    else:
        # Rich would cut digits off to fit a narrow window, and read brackets in names as markup.
        console = Console(width=_UNLIMITED, markup=False, emoji=False, highlight=False)
        with console.capture() as captured:
            console.print(report)
        text = "\n".join(line.rstrip() for line in captured.get().splitlines())
    click.echo(text)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        logging.getLogger("mlrr").warning(warning)


@contextmanager
def progress_bar() -> Iterator[Progress | None]:
    if not sys.stderr.isatty():
        yield None
        return
    import rich.progress

    with rich.progress.Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Sampling", total=None)

        def advance(done: float, due: float) -> None:
            if bar.tasks[0].finished:  # a new stage has begun
                bar.reset(task)
            bar.update(task, completed=done, total=due)

        yield advance
