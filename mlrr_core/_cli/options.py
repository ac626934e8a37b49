"""Options that several commands share."""

import math
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from mlrr_core._api import MAX_PLAN_COST, MAX_RUN_COST
from mlrr_core._util.spelling import comma_hint

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

_EACH = "A list has one for each output."


def number(text: str) -> float:
    """A decimal number, or a power such as 2^-8."""
    base, *exponent = re.split(r"\^|\*\*", text, maxsplit=1)
    try:
        return math.pow(float(base), float(exponent[0])) if exponent else float(base)
    except (ValueError, OverflowError):
        raise click.BadParameter(  # click 8.2 drops the words of a ValueError
            f"{text!r} is not a number; write it like 0.004, 4e-3 or 2^-8.{comma_hint(text)}"
        ) from None


def numbers(text: str) -> float | tuple[float, ...]:
    """One number, or one for each output with commas between them."""
    if "," not in text or re.fullmatch(r"0,\d+", text):  # a decimal comma: no tolerance is 0
        return number(text)
    return tuple(map(number, text.split(",")))


def name_or_place(text: str) -> str | int:
    return int(text) if text.isdecimal() and len(text) < 10 else text


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def epsilon(*, multiple: bool = False) -> Decorator:
    text = "Root mean squared error to reach, such as 0.004 or 2^-8."
    if multiple:
        return click.option("--epsilon", type=number, required=True, multiple=True, help=text)
    return click.option("--epsilon", type=numbers, metavar="E[,E...]", help=f"{text} {_EACH}")


as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON in place of tables.")

latex = click.option("--latex", is_flag=True, help="Print LaTeX in place of tables.")
budget = click.option("--budget", type=number, help="A cost to spend, in place of --epsilon.")
relative = click.option(
    "--relative",
    type=numbers,
    metavar="R[,R...]",
    help=f"An RMSE as a share of the value, in place of --epsilon. {_EACH}",
)
norm = click.option(
    "--norm", metavar="NAME", help="each output meets the tolerance (the default), or their rms."
)
seconds = click.option("--seconds", type=number, help="A time to spend, in place of --epsilon.")
problem = together(
    click.argument("problem"),
    click.option(
        "--set",
        "overrides",
        metavar="TABLE.KEY=VALUE",
        multiple=True,
        help="Override a key of PROBLEM.",
    ),
)
plot = click.option("--plot", type=click.Path(path_type=Path), help="Draw a .png, .pdf or .svg.")

_name = partial(click.option, metavar="NAME")
_number = partial(click.option, type=number)
_LIMITS = f"{MAX_RUN_COST:g}, or {MAX_PLAN_COST:g} for plan"
_CHOICES = {
    "estimator": (
        "NAME|FILE",
        "ml2r (the default), mlmc, multistep, crude, unbiased, a plugin's, or a family's file.",
    ),
    "design": (
        "NAME|FILE",
        "optimal, telescopic, anchored, triangular, single, a plugin's, or a design file.",
    ),
    "planner": ("NAME", "adaptive (the default), paper, giles (classic MLMC), or a plugin's."),
}


def contender(*, multiple: bool = False) -> Decorator:
    return together(
        *(
            click.option(f"--{name}", metavar=metavar, multiple=multiple, help=text)
            for name, (metavar, text) in _CHOICES.items()
        )
    )


sampling = together(
    _number("--max-cost", help=f"Refuse a costlier plan.  [default: {_LIMITS}]"),
    click.option("--seed", type=int, help="Replays a run. Without it, one is drawn and reported."),
    click.option("--workers", type=int, help="Threads or processes.  [default: the usable cores]"),
    _name("--executor", help="threads (the default), processes or dask."),
    click.option("--scheduler", metavar="ADDRESS", help="Join this Dask cluster."),
    as_json,
)

planning = together(
    _name(
        "--measure",
        help="mean (the default), variance, quantile:LEVEL, shortfall:LEVEL or cdf:X1,X2,...",
    ),
    click.option("--depth", type=int, help="Fix the number of refiners R."),
    click.option("--root", type=int, help="Fix the ratio M of geometric refiners."),
    click.option("--h-inverse", type=int, help="Fix the first step at h_max over this."),
    _number("--pilot-samples", help="The size of a planner's pilot.  [default: its own]"),
    _number("--max-resolution", help="The finest that a planner may choose.  [default: 2^20]"),
    _name("--points", help="auto (the default for a mean), random, sobol, or a plugin's."),
    sampling,
)
estimating = together(problem, epsilon(), relative, budget, seconds, norm, contender(), planning)


def given(options: dict[str, Any]) -> dict[str, Any]:
    """Leave out what the user left out, so that the library's defaults apply."""
    return {name: value for name, value in options.items() if value is not None}
