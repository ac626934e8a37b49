"""Whether a tail is so heavy that its mean is infinite, or has no error bar."""

import math

import numpy as np

from mlrr_core import MlrrError
from mlrr_core.measures import Pilot
from mlrr_plugins._measures.locate import EVENTS, MAX_SAMPLES, Tails, draw_tails
from mlrr_plugins._parts.values import Floats

_NO_VARIANCE = 0.5  # the shape of a generalised Pareto law from which its variance is infinite
_NO_MEAN = 0.8  # its mean is infinite from 1, and the fit is good to about 0.1
_LIGHT = 1.8  # the mean excess over the median: 1.44 for an exponential tail, 2.4 at shape 0.5
_DEEPER = 2  # further looks, since a lognormal law or a mixture looks heavy only at first
_GROWTH = 8  # of the samples between looks
_FEWEST = 16  # distinct excesses, for a fit


def require_light_tail(pilot: Pilot, tails: Tails, resolution: int) -> None:
    count = min(EVENTS, tails.size // 4)
    for look in range(_DEEPER + 1):
        tops = tails.highest[: count + 1, -1].T
        shapes = [_shape(top[:-1] - top[-1]) for top in tops]
        if max(shapes) < _NO_VARIANCE:
            return
        if look == _DEEPER or _GROWTH * tails.size > MAX_SAMPLES:
            break
        count = 2 * EVENTS
        focus = [(float(tops[0, -1]), math.inf)] * (len(tops) == 1)
        tails = draw_tails(pilot.draw([resolution], _GROWTH * tails.size, focus), count + 1)
    fault = "infinite" if max(shapes) > _NO_MEAN else "infinite, or has no error bar"
    raise MlrrError(
        f"The shortfall is {fault}: as far as {tails.size:,} samples show, the tail is heavy, and "
        f"the chance of passing x falls like x^-{1 / max(shapes):.2g}. A mean needs a power above "
        "1, and its error bar one above 2. Ask for a quantile, or cap the loss."
    )


def _shape(excesses: Floats) -> float:
    """The shape of the generalised Pareto law that fits best; 0 for a plainly light tail."""
    excesses = excesses[excesses > 0]
    if len(np.unique(excesses)) < _FEWEST or excesses.mean() < _LIGHT * np.median(excesses):
        return 0.0
    from scipy.stats import genpareto  # slow to import, and seldom needed

    return float(genpareto.fit(excesses / np.median(excesses), _NO_VARIANCE, floc=0, scale=1)[0])
