"""Functions of a loss that only nested simulation can reach."""

import attrs
import numpy as np

from mlrr_plugins._parts.arguments import require
from mlrr_plugins._parts.nested import LossModel, NestedPayoff
from mlrr_plugins._parts.values import Value, Vector
from mlrr_plugins._payoffs.inner_noise import noise_ratio
from mlrr_plugins._payoffs.strikes import CALL, Strike, as_strike, intrinsic, map_strikes

# The bias is a series in (inner variance / outer variance) / n. A jump in the outer function makes
# its terms fall slowly, and a kink much faster. A design may start somewhat below that ratio, for
# it gives its first resolution little weight.
_SHARE_OF_RATIO = {"rough": 0.25, "kinked": 0.0625}


class _OfLoss(NestedPayoff):
    def noises(self, model: LossModel) -> tuple[int, int]:
        require(model, LossModel, "This payoff")
        return model.noises

    def scenario(self, model: LossModel, z: Vector) -> Vector:
        return model.scenario(z)

    def inner(self, model: LossModel, scenario: Vector, z: Vector) -> Value:
        return model.inner(scenario, z)

    def coarsest_resolution(self, model: LossModel) -> float:
        return _SHARE_OF_RATIO[self.smoothness] * noise_ratio(model)


@attrs.frozen
class Loss(_OfLoss):
    """The loss L itself, for a measure such as a quantile."""

    smoothness = "smooth"
    is_conditional_mean = True

    def outer(self, model: LossModel, mean: Value) -> Value:
        return mean

    def coarsest_resolution(self, model: LossModel) -> float:
        return 1.0  # its mean has no bias, and a measure's pilot finds a start of its own


def _as_threshold(value: Strike) -> Strike:
    return as_strike(value, "threshold")


@attrs.frozen(kw_only=True)
class LossProbability(_OfLoss):
    """P(L > threshold), for the nested sampler.

    It samples every scenario in full. The payoff `loss` with the measure `cdf` is far cheaper.

    Args:
        threshold: A number, or a list for one output each.
    """

    threshold: Strike = attrs.field(converter=_as_threshold)

    smoothness = "rough"

    def outer(self, model: LossModel, mean: Value) -> Value:
        return map_strikes(self.threshold, lambda level: np.where(mean > level, 1.0, 0.0))


@attrs.frozen(kw_only=True)
class PositivePart(_OfLoss):
    """E[(L - threshold)+], for the nested sampler.

    Args:
        threshold: A number, or a list for one output each.
    """

    threshold: Strike = attrs.field(default=0.0, converter=_as_threshold)

    def outer(self, model: LossModel, mean: Value) -> Value:
        return intrinsic(CALL, mean, self.threshold)
