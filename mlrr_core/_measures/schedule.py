"""The tolerance of each round, when the last one's rests on what is still to be estimated.

A round at a loose tolerance is cheap, and gives the next a closer anchor and a better size.
"""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from mlrr_core._request.goal import Goal
from mlrr_core._results.accuracy import in_norm
from mlrr_core._results.plan import Plan, for_outputs
from mlrr_core._results.result import Estimate
from mlrr_core._util.arrays import Floats

_REACH = 12  # times the tolerance: the most that an anchor may be off
_STEP = 8  # between the tolerances of two rounds, so that the first costs a 64th of the second
_ROUGH = 0.03  # of a size: an error that costs little, and wastes little of the last round
_KNOWN = 0.05  # a size with less error than this sets the last tolerance
_DISTINCT = 3  # RMSEs from 0, for a value to be told from it
_SEARCH_STEP = 4  # between the tolerances while it is not: a smaller step overshoots less
_AIM = 0.98  # of a relative tolerance, which the run itself may shift a little
_ANCHORED_AIM = 0.9  # lower: a density from a pilot is good to a tenth, and a further round is slow
_PLAIN_FALL = 1.4  # twice the samples, whose effect no noise in an error can hide
_STALLED = 0.75  # of the error before, where half was asked for: too far off for chance
_LOOSEST = 1e100  # where nothing tells the size: the planner then draws the least that it can


@attrs.frozen
class Round:
    """All that decides a round. A checkpoint saves it under these names, and goes on from it.

    `values` and `errors` are the figures after `number` rounds, of which `misses` were off.
    `gains` turn an error in those into one in the transform's means. `spent` is the cost of what
    has been dropped, and `at_zero` marks the figures that have had every chance to be told from 0.
    """

    anchor: Any
    values: list[float]
    errors: list[float]
    spent: float
    number: int = 0
    misses: int = 0
    gains: list[float] | float = 1.0
    at_zero: list[bool] | bool = False


def figures_of(estimates: Sequence[Estimate], norm: str) -> dict[str, Any]:
    """The `values` and `errors` that a tolerance is for: under "rms", one of each."""
    figures = {"values": [x.value for x in estimates], "errors": [x.rmse for x in estimates]}
    return {key: own and in_norm(own, norm).tolist() for key, own in figures.items()}


def targets_for(goal: Goal | Plan, values: Sequence[float]) -> Floats:
    """The RMSE that figures of these values must reach; infinite under a budget."""
    if goal.relative is not None:
        return np.abs(values) * for_outputs("relative", goal.relative, len(values))
    return np.array(for_outputs("epsilon", goal.epsilon or np.inf, len(values)))


def aim_of(state: Round) -> float:
    return _AIM if state.anchor is None else _ANCHORED_AIM


def is_near_zero(values: Sequence[float], errors: Sequence[float]) -> Any:
    return np.abs(values) < _DISTINCT * np.array(errors)


def tolerances_for(state: Round, goal: Goal) -> tuple[Floats, bool]:
    """Return the tolerance of each figure in this round, and whether it may be the last."""
    errors = np.array(state.errors)
    if np.isinf(errors).any():
        return np.minimum(errors, _LOOSEST), False
    if goal.relative is not None:
        return _relative(state, np.array(for_outputs("relative", goal.relative, len(errors))))
    targets = targets_for(goal, state.values)
    if (steps := _steps_to(targets, errors)) > 0:
        return targets * _STEP**steps, False
    return aim_of(state) * targets, True


def _steps_to(targets: Floats, errors: Floats) -> float:
    """How many rounds it takes to bring an anchor within reach of these tolerances."""
    excess = max(float((errors / targets).max()) / _REACH, 1)
    return float(np.ceil(np.log(excess) / np.log(_STEP)))


def _relative(state: Round, shares: Floats) -> tuple[Floats, bool]:
    sizes, errors = np.abs(state.values), np.array(state.errors)
    if not state.number and not (sizes + errors).all():
        return np.where(errors > 0, errors, _LOOSEST), False
    is_known = errors <= np.clip(2 * shares, _KNOWN, 1 / _DISTINCT) * sizes
    rough = np.minimum(np.maximum(shares, _ROUGH) * sizes, errors / 2)
    steps = np.where(is_near_zero(state.values, state.errors), _SEARCH_STEP, _STEP)
    targets = np.where(is_known, aim_of(state) * shares * (sizes - errors / 2), rough)
    is_settled = (sizes + errors == 0) | state.at_zero  # and must still have some tolerance
    targets = np.where(is_settled, np.where(errors > 0, 2 * errors, _LOOSEST), targets)
    if not (is_known | is_settled).all():
        searching = np.maximum(targets, errors / steps)
        return np.where(is_settled, targets, searching), False
    rounds = 0 if state.anchor is None else _steps_to(targets, errors)
    return targets * _STEP**rounds, rounds == 0


def has_stalled(before: Round, after: Round, goal: Goal) -> bool:
    """Whether some error hardly fell in a round that should have cut it plainly."""
    if not before.number or len(before.errors) != len(after.errors):
        return False
    asked, errors = tolerances_for(before, goal)[0], np.array(before.errors)
    hardly = np.maximum(_STALLED * errors, (errors + asked) / 2)
    return bool(((errors > _PLAIN_FALL * asked) & (np.array(after.errors) > hardly)).any())
