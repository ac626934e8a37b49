"""How a payoff uses its steps, found by giving it trial ones."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np

from mlrr_plugins._parts.payoff import Payoff, looks_at_steps
from mlrr_plugins._parts.probing.traced_time import DecisionLog, TracedTime
from mlrr_plugins._parts.step import Step
from mlrr_plugins._parts.values import Value

_PATHS = 3
_STEPS = 600  # has nodes at the months and the hundredths, where a test for equality would look
_LEAST_STEPS = 4  # in each interval: two that touch neither of its ends


def uses_bridge(payoff: Payoff, initial: Sequence[float], maturity: float) -> bool:
    """Return whether the payoff asks what the path does between the ends of a step."""
    asked: list[bool] = []

    def variance() -> float:
        asked.append(True)
        return 1.0

    with suppress(Exception), np.errstate(all="ignore"):  # the run itself will report it
        memory = [np.full(_PATHS, value, float) for value in payoff.start(initial)]
        payoff.update(memory, _still_step(payoff, initial, 0.0, maturity, variance))
    return bool(asked)


def undeclared_dates(
    payoff: Payoff, initial: Sequence[float], nodes: Sequence[float]
) -> tuple[str, ...]:
    """Return a warning if `update` decides on the time alone, and otherwise between two nodes."""
    try:
        with np.errstate(all="ignore"):
            time = _first_change(payoff, initial, nodes) if looks_at_steps(payoff) else None
    except Exception:  # it needs real floats, or refuses the trial state
        return ()
    if time is None:
        return ()
    return (
        f"{type(payoff).__name__}.update tests the time, and the outcome changes near t = "
        f"{time:.3g}, where not every grid has a node. The value then depends on where the nodes "
        "fall, and may be wrong. List such times in the payoff's `dates`, and use on_date.",
    )


def _first_change(payoff: Payoff, initial: Sequence[float], nodes: Sequence[float]) -> float | None:
    """The memory is not spread over paths, so that a clock or a next date in it counts as time."""
    log, memory = DecisionLog(_PATHS), payoff.start(initial)
    steps = max(_STEPS // (len(nodes) - 1), _LEAST_STEPS)
    has_decided = False
    for start, end in pairwise(nodes):
        h, outcomes = (end - start) / steps, set()
        for k in range(steps):
            log.clear()
            time, length = (TracedTime(np.float64(x), log) for x in (start + k * h, h))
            memory = payoff.update(memory, _still_step(payoff, initial, time, length, lambda: 1.0))
            has_decided |= bool(log.count)
            if start == 0 and k == _LEAST_STEPS - 1 and not has_decided:
                return None
            if 0 < k < steps - 1:
                outcomes.add(float(log.decisions))
            if len(outcomes) > 1:
                return start + k * h
    return None


def _still_step(
    payoff: Payoff, initial: Sequence[float], t: Value, h: Value, variance: Callable[[], Value]
) -> Step:
    x = [np.full(_PATHS, value) for value in initial]
    return Step(
        t=t,
        h=h,
        before=x,
        after=x,
        normals=[np.zeros(_PATHS)] * payoff.step_normals,
        variance=variance,
        logarithmic=False,
        side=1,
        excursion=np.ones(_PATHS),
        area=lambda: np.zeros(_PATHS),
    )
