"""What a family draws, and the rule that keeps it affordable. The rule never consults mlrr."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import mlrr_core as mlrr

TIGHTEST, LOOSEST = 0.001, 0.1  # tolerances, as shares of the value
COMPILED_STEPS, NUMPY_STEPS = 3e8, 2e7


@dataclass(frozen=True)
class Effort:
    """Rough figures, known before any run.

    `sd` is that of one sample, and `steps` the resolution that the problem's scale demands.
    `alpha` is None where there is no bias. `price` is the cost of a step, in scalar Euler steps.
    """

    sd: float
    steps: float = 1
    alpha: float | None = 1
    beta: float = 1
    price: float = 1


@dataclass(frozen=True)
class Draft:
    """A problem that has no tolerance yet. `loose` are those of any outputs before the last."""

    description: str
    build: Callable[[], mlrr.Problem]
    value: float
    effort: Effort
    unit: float
    maturity: float | None
    tables: dict | None = None
    takes_points: bool = True
    measure: str = "mean"
    loose: tuple = ()


def from_tables(tables, value, effort, unit, maturity, description=None):
    description = description or "; ".join(in_words(**table) for table in tables.values())
    build = partial(mlrr.load_problem, tables)
    return Draft(description, build, value, effort, unit, maturity, tables)


def in_words(name, **keys):
    return " ".join([name, *(f"{key}={value}" for key, value in keys.items())])


def work(effort, value, tolerance):
    """Giles's cost of a multilevel run, and 300 samples of its finest level.

    At `steps` the bias is taken as a quarter of the value, and a correction's sd as 0.3 `sd`.
    """
    levels = math.ceil(math.log2(0.25 / tolerance) / effort.alpha) if effort.alpha else 0
    corrections = sum(0.3 * 2 ** (level * (1 - effort.beta) / 2) for level in range(levels))
    samples = 2 * (effort.sd / (tolerance * value)) ** 2
    return (
        effort.price * max(effort.steps, 1) * (samples * (1 + corrections) ** 2 + 300 * 2**levels)
    )


def affordable_tolerance(draft, wanted):
    """Loosened until the work is within the limit; None if the loosest is still too dear."""
    limit = COMPILED_STEPS if draft.tables else NUMPY_STEPS
    tolerance = wanted
    while work(draft.effort, draft.value, tolerance) > limit:
        if tolerance == LOOSEST:
            return None
        tolerance = min(1.1 * tolerance, LOOSEST)
    return tolerance
