"""The entry point: finds the subcommands, and turns errors into exit statuses."""

import errno
import logging
import os
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NoReturn

import click

from mlrr_core._registry.registry import installed
from mlrr_core._util.errors import MlrrError, show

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
            _refuse_repeats(command, name, rest, ctx)
        return name, command, rest


def _refuse_repeats(
    command: click.Command, name: str | None, args: list[str], parent: click.Context
) -> list[str]:
    """Refuse an option given twice, and return the arguments left for a chained command.

    Click would keep the last value in silence. Its parser alone converts no value and calls nothing
    back, so this trial has no effects. Other faults are left to the real parse.
    """
    settings = {**command.context_settings, "resilient_parsing": True}
    if getattr(parent.command, "chain", False):
        settings["allow_interspersed_args"] = False
    context = command.context_class(command, parent, name, **settings)
    _, rest, given = command.make_parser(context).parse_args(list(args))
    for option, times in Counter(given).items():
        if times > 1 and _holds_one_value(option):
            raise click.UsageError(
                f"Option {option.get_error_hint(context)} is given more than once, but takes one "
                "value; keep one.",
                context,
            )
    while isinstance(command, click.Group) and rest:
        if (inner := command.get_command(context, rest[0])) is None:
            break
        rest = _refuse_repeats(inner, rest[0], rest[1:], context)
        if not command.chain:
            break
    return rest


def _holds_one_value(option: click.Parameter) -> bool:
    return isinstance(option, click.Option) and not (
        option.multiple or option.count or option.is_flag
    )


class _Notices(logging.Handler):
    """Prints to the standard error of the moment, so that a progress bar can make room."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + _inert(record.getMessage()), file=sys.stderr)


def _inert(text: str) -> str:
    """The text with control characters escaped, so that a file cannot drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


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
        click.echo(f"Error: {_inert(str(error))}", err=True)
        status = BAD_INPUT
    except OSError as error:
        if error.errno not in _FULL:
            raise
        click.echo(f"Error: {error.strerror}; free some, or send the output elsewhere.", err=True)
        status = BAD_INPUT
        _discard_output()
    except (click.Abort, KeyboardInterrupt):
        click.echo("Interrupted.", err=True)
        status = INTERRUPTED
    finally:
        log.removeHandler(notices)
    sys.exit(status if isinstance(status, int) else 0)
