"""The range of a component, and what happens at its ends."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from mlrr_core import MlrrError, checks
from mlrr_plugins._parts.values import Value, Vector


def _as_rule(rule: str) -> str:
    return checks.choice("rule", rule, ("absorb", "reflect"))


@attrs.frozen(kw_only=True)
class Bound:
    """The range that a component keeps to.

    Args:
        lower, upper: Its ends. One of them may be left out.
        rule: "absorb" holds the component at an end once it gets there, while the others go on.
            "reflect" pushes it back by as little as keeps it inside.
    """

    lower: float | None = checks.number_field(default=None)
    upper: float | None = checks.number_field(default=None)
    rule: str = attrs.field(converter=_as_rule)

    def __attrs_post_init__(self) -> None:
        if self.lower is None and self.upper is None:
            raise MlrrError("It has neither lower nor upper; give one or both.")
        if not self.width > 0:
            raise MlrrError(
                f"lower is {self.lower:g}, which is not below upper = {self.upper:g}; mend one."
            )

    @property
    def width(self) -> float:
        """The distance between the ends, which is infinite if there is only one."""
        return math.inf if self.lower is None or self.upper is None else self.upper - self.lower

    def clip(self, x: Value) -> Value:
        """Return the value in the range that is nearest to `x`.

        Args:
            x: A value of the component.
        """
        x = x if self.lower is None else np.maximum(x, self.lower)
        return x if self.upper is None else np.minimum(x, self.upper)


Bounds = Sequence[Bound | None]


def clipped(bounds: Bounds, x: Vector) -> Vector:
    """Components past the last of the bounds have none."""
    return [*(b.clip(y) if b else y for b, y in zip(bounds, x, strict=False)), *x[len(bounds) :]]
