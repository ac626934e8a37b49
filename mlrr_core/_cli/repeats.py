"""The refusal of an option that is given twice. Click would keep the last value in silence."""

import copy

import click

_OF_PARSING = "allow_interspersed_args", "ignore_unknown_options", "token_normalize_func"


def refuse_repeats(
    command: click.Command, name: str | None, args: list[str], parent: click.Context
) -> list[str]:
    """Return the arguments left for a chained command. Other faults are left to the real parse."""
    context = command.context_class(command, parent, name, **command.context_settings)
    settings = {key: getattr(context, key) for key in _OF_PARSING}
    settings["allow_interspersed_args"] &= not getattr(parent.command, "chain", False)
    params = {f"p{k}": param for k, param in enumerate(command.get_params(context))}
    trial = click.Command(
        name, params=[*map(_listener, params, params.values())], add_help_option=False
    )
    heard = trial.make_context(name, list(args), resilient_parsing=True, **settings)
    for key, option in params.items():
        if _holds_one_value(option) and len(heard.params.get(key) or ()) > 1:
            raise click.UsageError(
                f"Option {option.get_error_hint(context)} is given more than once, but takes one "
                "value; keep one.",
                context,
            )
    rest = heard.args
    while isinstance(command, click.Group) and rest:
        if (inner := command.get_command(context, rest[0])) is None:
            break
        rest = refuse_repeats(inner, rest[0], rest[1:], context)
        if not command.chain:
            break
    return rest


def _listener(key: str, param: click.Parameter) -> click.Parameter:
    """A copy that keeps every value, converts none and calls nothing, so that it has no effects."""
    listener = copy.copy(param)
    listener.name, listener.type, listener.expose_value = key, click.UNPROCESSED, True
    listener.callback = listener.default = listener.envvar = None
    listener.multiple = param.multiple or _holds_one_value(param)
    return listener


def _holds_one_value(option: click.Parameter) -> bool:
    return isinstance(option, click.Option) and not (
        option.multiple or option.count or option.is_flag
    )
