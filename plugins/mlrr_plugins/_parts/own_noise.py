"""A price with a noise of its own, which moves no other component."""

from collections.abc import Callable

import attrs

from mlrr_core import checks
from mlrr_plugins._parts.values import Value, Vector


def _as_count(noises: int) -> int:
    return checks.integer("noises", noises, at_least=0)


@attrs.frozen(kw_only=True)
class OwnNoise:
    """A scheme's step with the price's own noise left undrawn.

    The price is the first component. Given the other noises it must grow by a lognormal factor
    that does not depend on it, and no other component may depend on it.

    Attributes:
        step: `step(t, h, others, dw)` takes the other components and the increments of the other
            noises. It returns those components at t + h, and the mean and the variance of the
            change in the price's logarithm.
        noises: The number of the other noises.
        beta: The rate of the variance for a Lipschitz payoff, when the own noise is drawn once
            from each date to the next.
    """

    step: Callable[[Value, Value, Vector, Vector], tuple[Vector, Value, Value]]
    noises: int = attrs.field(converter=_as_count)
    beta: float = checks.number_field(above=0)
