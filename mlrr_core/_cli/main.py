"""The entry point: finds the subcommands, and turns errors into exit statuses."""

import errno
import logging
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NoReturn

import click

from mlrr_core._cli.repeats import refuse_repeats
from mlrr_core._registry.registry import installed
from mlrr_core._util.errors import MlrrError, show
from mlrr_core._util.typeset import printable

ABORTED = 1  # as in any Click program
BAD_INPUT = 2
INTERRUPTED = 130

_FULL = errno.ENOSPC, errno.EDQUOT, errno.EFBIG


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        entries = installed().entries("command")
        return sorted(name for name in entries if isinstance(entries[name].value, click.Command))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        command = installed().get("command", cmd_name)
        if not isinstance(command, click.Command):
            raise MlrrError(
                f"The command {cmd_name!r} is {show(command)}; its plugin must register a "
                "click command."
            )
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        if command and not ctx.resilient_parsing:
            refuse_repeats(command, name, rest, ctx)
        return name, command, rest

    def invoke(self, ctx: click.Context) -> None:
        super().invoke(ctx)  # what a command returns is no exit status, in Click


class _Notices(logging.Handler):
    """Prints to the standard error of the moment, so that a progress bar can make room."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + printable(record.getMessage()), file=sys.stderr)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="mlrr")
def mlrr() -> None:
    """Multilevel Monte Carlo and multilevel Richardson-Romberg (ML2R) estimation."""


def _discard_output() -> None:
    """Or Python would try again to write it as it exits, and print a second error."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    log, notices = logging.getLogger("mlrr"), _Notices()
    log.setLevel(logging.INFO)
    log.addHandler(notices)
    try:
        status: Any = mlrr.main(arguments, prog_name="mlrr", standalone_mode=False)
    except click.ClickException as error:
        error.show()
        status = error.exit_code
    except MlrrError as error:
        click.echo(f"Error: {printable(str(error))}", err=True)
        status = BAD_INPUT
    except OSError as error:
        if error.errno not in _FULL:
            raise
        click.echo(f"Error: {error.strerror}; free some, or send the output elsewhere.", err=True)
        status = BAD_INPUT
        _discard_output()
    except (click.Abort, KeyboardInterrupt) as stop:
        is_ctrl_c = any(isinstance(x, KeyboardInterrupt) for x in (stop, stop.__context__))
        click.echo("Interrupted." if is_ctrl_c else "Aborted!", err=True)
        status = INTERRUPTED if is_ctrl_c else ABORTED
    finally:
        log.removeHandler(notices)
    sys.exit(int(status or 0))
