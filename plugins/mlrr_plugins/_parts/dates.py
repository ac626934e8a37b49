"""The dates that a payoff or a model declares."""

from itertools import pairwise
from numbers import Real
from typing import Any

from mlrr_core import MlrrError, checks
from mlrr_plugins._parts.arguments import is_list

Dates = int | tuple[float, ...]  # a count of equal intervals that end at the maturity, or times

MAX_DATES = 20_000  # daily for 50 years
SAME_DATE = 1e-9  # of the maturity: a twelfth typed to ten digits is still the end of a month


def as_dates(value: Any, name: str = "dates") -> Dates:
    """Return a checked count, or checked times in increasing order."""
    if isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer():
        return checks.integer(name, value, at_least=1, at_most=MAX_DATES)
    if not is_list(value):
        raise MlrrError(
            f"{name} is {value!r:.60}; give a list of times in years, such as [0.5, 1], or a whole "
            "number of equal intervals."
        )
    return increasing_times(name, value)


def increasing_times(name: str, value: Any) -> tuple[float, ...]:
    entries = checks.sequence(name, value)
    if len(entries) > MAX_DATES:
        raise MlrrError(
            f"{name} has {len(entries):,} entries, and the limit is {MAX_DATES:,}; give fewer."
        )
    times = tuple(
        checks.number(f"Entry {place} of {name}, a time in years,", entry, at_least=0)
        for place, entry in enumerate(entries, start=1)
    )
    for place, (earlier, later) in enumerate(pairwise(times), start=2):
        if later <= earlier:
            raise MlrrError(
                f"Entry {place} of {name} is {later:.12g}, which is not after {earlier:.12g}; give "
                "the times in increasing order, each once."
            )
    return times


def optional_dates(value: Any) -> Dates | None:
    return None if value is None else as_dates(value)


def times_of(dates: Dates, maturity: float, name: str = "dates") -> tuple[float, ...]:
    """Return the times that `dates` stand for, none of which may be past the maturity."""
    if isinstance(dates, int):
        return (*(k * maturity / dates for k in range(1, dates)), maturity)
    for time in dates:
        if is_past(time, maturity):
            raise MlrrError(
                f"The time {time:.12g} in {name} is past the maturity, {maturity:.12g}; give times "
                "in years up to the maturity, or a later maturity."
            )
    return dates


def is_past(time: float, maturity: float) -> bool:
    return time > maturity * (1 + SAME_DATE)


def is_today(time: float, maturity: float) -> bool:
    return time <= maturity * SAME_DATE
