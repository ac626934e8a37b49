"""The base class of a payoff of a path."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from mlrr_plugins._parts.dynamics import Model, Scheme
from mlrr_plugins._parts.law import Law
from mlrr_plugins._parts.step import Step
from mlrr_plugins._parts.values import Rates, Value, Vector


class Payoff(ABC):
    """A function of a path. Its `memory` is whatever it must carry from step to step.

    The whole value is discounted from the maturity. To pay earlier, keep the model that `bind` is
    given, multiply each payment by `model.discount_to(t, x)`, and set `discounted` to False.

    If the model jumps and the payoff uses the bridge, each jump ends a step, and then reaches
    `update` as a step of length 0. `t` and `h` then differ from path to path, so no part may branch
    on them or pass them to `math`.

    Attributes:
        dates: Optional. Times from 0 to the maturity in increasing order, or a count of equal
            intervals that end at the maturity. Every resolution has a node at each.
        step_normals: How many standard normals it wants in each step, as `step.normals`.
        on_first_component: Whether it takes the first component to be its one asset.
        has_sure_value: Whether it pays the same on every path, so that it has no bias and no
            variance. It is read from the payoff that `bind` returns.
        touch_levels: The levels that `update` weights a path by its chance to avoid. They declare
            that its mean stays the same if a step is taken in parts, cut along the bridge. A coarse
            path is then cut at the finer path's nodes, which couples the two far better.
    """

    # `dates` and `touch_levels` have no default, which a dataclass would take for its own field's.
    step_normals: int = 0
    on_first_component = False
    has_sure_value: bool = False

    @abstractmethod
    def value(self, x: Vector, memory: Vector) -> Value:
        """Return the payoff at maturity, before discounting; or a list of several.

        Args:
            x: The state, one value a component.
            memory: What `start`, or the last `update` or `on_date`, returned.
        """

    def value_under_law(self, law: Law, memory: Vector) -> Value:
        """Return the mean of `value` when the first component has a law. It is optional.

        It lets the sampler integrate out the price's own noise, or the last step if the
        `smoothness` is "rough". That needs a payoff with no `update`, and no date at the maturity.

        Args:
            law: That of the first component at maturity.
            memory: What `start`, or the last `on_date`, returned.
        """
        raise NotImplementedError

    def start(self, x: Vector) -> Vector:
        """Return the memory at time 0.

        Args:
            x: The state, one value a component.
        """
        return ()

    def update(self, memory: Vector, step: Step) -> Vector:
        """Return the memory after a step.

        Do not look for a date by testing `step.t`, since most grids miss it: list it in `dates`. A
        payoff that has this method and no `rates` leaves them for the planner to estimate.

        Args:
            memory: What `start`, or the last `update` or `on_date`, returned.
            step: The step just taken.
        """
        return memory

    def on_date(self, memory: Vector, t: Value, x: Vector) -> Vector:
        """Return the memory after one of `dates`. It follows the step that ends there.

        Args:
            memory: The memory so far.
            t: The date.
            x: The state, after any move that the model makes on that date.
        """
        return memory

    def stops_path(self, memory: Vector) -> Value | None:
        """Return where the path has ended, if it can. The state then stays as it is.

        So the model need not be defined where such a path would go on to.

        Args:
            memory: The memory so far.
        """
        return None

    def bind(self, model: Model, scheme: Scheme, maturity: float) -> "Payoff":
        """Return the payoff to use with these parts, or raise `MlrrError` if it does not suit.

        Args:
            model: The problem's model.
            scheme: The scheme, already adapted to the model.
            maturity: The time at which the path ends.
        """
        return self

    def smoothed_form(self, model: Model) -> "Payoff":
        """Return the payoff to use unless `smoothing` is false, or a measure needs the law.

        It must have the same dates, and the same mean as the steps shrink. It is asked of the
        payoff that `bind` returns. Its own `rates` and `coarsest_resolution` count.

        Args:
            model: The problem's model.
        """
        return self

    @property
    def discounted(self) -> bool:
        """Whether the value is discounted at the model's rate."""
        return True

    @property
    def smoothness(self) -> str:
        """One of "smooth", "kinked" (Lipschitz) and "rough" (with a jump or an extremum)."""
        return "kinked"

    @property
    def watches(self) -> str | None:
        """Either "min" or "max", to be given `step.extreme`; or "area", for `step.area`."""
        return None

    @property
    def exact(self) -> bool:
        """Whether an exact scheme leaves it with no bias, however long the steps."""
        return not looks_at_steps(self)

    def rates(self, alpha: float, beta: float) -> Rates:
        """Return alpha and beta for this payoff, given those of the final state.

        Args:
            alpha: The weak order so far.
            beta: The rate of the variance so far.
        """
        if looks_at_steps(self):
            return None, None
        return alpha, beta / 2 if self.smoothness == "rough" else beta

    def coarsest_resolution(self, model: Model, nodes: Sequence[float]) -> float:
        """Return the resolution from which the payoff's bias follows its expansion.

        It is not asked where the problem has no bias.

        Args:
            model: The problem's model.
            nodes: The times of resolution 1, from 0 to the maturity.
        """
        return 1.0

    def result_warnings(self, model: Model, nodes: Sequence[float]) -> Sequence[str]:
        """Return the warnings that every result is to carry.

        Args:
            model: The problem's model.
            nodes: The times of resolution 1, from 0 to the maturity.
        """
        return ()


def looks_at_steps(payoff: Payoff) -> bool:
    return type(payoff).update is not Payoff.update
