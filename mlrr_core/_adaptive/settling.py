"""Coarse resolutions that mislead: a scheme past its limit of stability, or with wild tails.

Their means follow no expansion and their variance swamps the rest, so the ladder starts above them.
"""

from collections.abc import Iterator

from mlrr_core._adaptive.store import Store
from mlrr_core._moments import Moments

_MARGIN = 1.25
_FEW_SAMPLES = 500
_OVERWHELMING = 100  # a ratio of variances that needs no more than the first few samples


def unsettled_rungs(store: Store) -> int:
    """How many rungs to drop from the foot of the ladder."""
    rungs = store.by_rung()
    costs = [store.unit_cost((n,)) for n in store.ladder(len(rungs))]
    found = [k for rung in rungs for moments in rung.outputs for k in _outdone(moments, costs)]
    if len(rungs) > 2 and any(map(_explodes, rungs[-1].outputs)):
        return len(rungs)
    return max(found, default=-1) + 1


def _outdone(moments: Moments, costs: list[float]) -> Iterator[int]:
    """The rungs at which plain Monte Carlo would be dearer than at the last, on the same paths."""
    *coarser, finest = _variances(moments)
    margin = _MARGIN if moments.count >= _FEW_SAMPLES else _OVERWHELMING
    for rung, variance in enumerate(coarser):
        ratio = max(costs[len(coarser)] / costs[rung], 2.0)
        if variance > margin * ratio * finest > 0:
            yield rung


def _explodes(moments: Moments) -> bool:
    *_, first, second, third = _variances(moments)
    return third > _OVERWHELMING * second and second > _OVERWHELMING * first > 0


def _variances(moments: Moments) -> list[float]:
    """Of Y at each rung. One that is lost in the rounding of those before counts as none."""
    sums = moments.comoment.cumsum(axis=0).cumsum(axis=1).diagonal()
    rounding = 1e-14 * moments.comoment.diagonal().cumsum()
    return [
        float(total) if total > floor else 0.0 for total, floor in zip(sums, rounding, strict=True)
    ]
