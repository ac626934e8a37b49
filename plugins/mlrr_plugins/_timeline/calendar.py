"""The dates that the model and the payoff declare, and the nodes that they fall on."""

from collections.abc import Sequence, Sized

import attrs
import numpy as np

from mlrr_core import MlrrError
from mlrr_plugins._engine.program import NO_DATE
from mlrr_plugins._parts.arguments import overrides
from mlrr_plugins._parts.dates import SAME_DATE, as_dates, is_past, is_today, times_of
from mlrr_plugins._parts.dynamics import Model
from mlrr_plugins._parts.payoff import Payoff
from mlrr_plugins._parts.values import Floats
from mlrr_plugins._timeline.jumps import merged


@attrs.frozen
class PartDates:
    """One part's dates up to the maturity, and whether it `acts` on them or only wants nodes."""

    times: tuple[float, ...] = ()
    acts: bool = False
    warnings: tuple[str, ...] = ()


@attrs.frozen
class Calendar:
    maturity: float
    model: PartDates = PartDates()
    payoff: PartDates = PartDates()

    @property
    def has_dates(self) -> bool:
        return bool(self.model.times or self.payoff.times)

    def fractions(self, *parts: PartDates) -> Floats:
        """The dates inside the maturity, as fractions of it; only the last of any close ones."""
        times = [time for part in parts or (self.model, self.payoff) for time in part.times]
        return merged(np.array(times) / self.maturity, SAME_DATE)

    def by_node(self, part: PartDates, base: Sequence[float]) -> tuple[float, ...]:
        """For each node of a base grid, the date on which the part acts there, or `NO_DATE`."""
        shared, dates = np.append(self.fractions(), 1.0), [NO_DATE] * len(base)
        places = np.searchsorted(shared, np.minimum(np.array(part.times) / self.maturity, 1))
        for time, node in zip(part.times, np.searchsorted(base, shared[places]), strict=True):
            node = 0 if is_today(time, self.maturity) else node
            if dates[node] != NO_DATE:
                raise MlrrError(
                    f"The dates {dates[node]!r} and {time!r} are too close to tell apart; keep one."
                )
            dates[node] = time
        return tuple(dates)


def dates_of(part: Model | Payoff, maturity: float) -> PartDates:
    """Return a part's dates. Market data often runs past the maturity, and a contract cannot."""
    name, is_model = type(part).__name__, isinstance(part, Model)
    acts, value = (
        overrides(part, Model if is_model else Payoff, "on_date"),
        getattr(part, "dates", None),
    )
    if acts and not hasattr(part, "dates"):
        return PartDates(warnings=(f"{name} has no dates, so its on_date is never called.",))
    try:
        if value is None or (isinstance(value, Sized) and not len(value)):
            return PartDates()
        dates = as_dates(value, f"{name}.dates")
        if is_model and isinstance(dates, tuple):
            dates = tuple(time for time in dates if not is_past(time, maturity))
        times = times_of(dates, maturity, f"{name}.dates")
    except (MlrrError, TypeError) as error:
        if acts:
            raise
        # A part with no on_date may keep anything under that name.
        return PartDates(warnings=(f"The time grid ignores {name}.dates. {error}",))
    return PartDates(times, acts and bool(times))
