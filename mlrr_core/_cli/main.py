"""The entry point: finds the subcommands, and turns errors into exit statuses."""

import logging
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

import click

from mlrr_core._errors import MlrrError, show
from mlrr_core._registry import installed

BAD_INPUT = 2
INTERRUPTED = 130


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


class _Notices(logging.Handler):
    """Looks up standard error at each message, so that a progress bar can make room for it."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + _inert(record.getMessage()), file=sys.stderr)


def _inert(text: str) -> str:
    """Text from a file must not be able to drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="mlrr")
def mlrr() -> None:
    """Multilevel Monte Carlo and multilevel Richardson-Romberg (ML2R) estimation."""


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
        click.echo(f"Error: {_inert(str(error))}", err=True)
        status = BAD_INPUT
    except (click.Abort, KeyboardInterrupt):
        click.echo("Interrupted.", err=True)
        status = INTERRUPTED
    finally:
        log.removeHandler(notices)
    sys.exit(status if isinstance(status, int) else 0)
