"""Options on the first component of the state."""

import attrs
import numpy as np

from mlrr_core import checks
from mlrr_plugins._parts import Payoff, Step, Value, Vector


def _as_extremum(name: str) -> str:
    return checks.choice("extremum", name, ["grid"])


@attrs.frozen(kw_only=True)
class Call(Payoff):
    """(S_T - strike)+."""

    strike: float = checks.number_field(at_least=0)

    def value(self, x: Vector, memory: Vector) -> Value:
        return np.maximum(x[0] - self.strike, 0.0)


@attrs.frozen(kw_only=True)
class LookbackCall(Payoff):
    """(S_T - factor min S)+."""

    factor: float = checks.number_field(above=0, default=1.0)
    extremum: str = attrs.field(default="grid", converter=_as_extremum)

    def rates(self, alpha: float, beta: float) -> tuple[float, float]:
        # The grid misses the true minimum by about sqrt(h).
        return min(alpha, 0.5), min(beta, 1.0)

    def start(self, x: Vector) -> Vector:
        return [x[0]]

    def update(self, memory: Vector, step: Step) -> Vector:
        return [np.minimum(memory[0], step.after[0])]

    def value(self, x: Vector, memory: Vector) -> Value:
        return np.maximum(x[0] - self.factor * memory[0], 0.0)


@attrs.frozen(kw_only=True)
class UpAndOutCall(Payoff):
    """(S_T - strike)+ if max S <= barrier, and otherwise 0."""

    strike: float = checks.number_field(at_least=0)
    barrier: float = checks.number_field(above=0)
    extremum: str = attrs.field(default="grid", converter=_as_extremum)

    def rates(self, alpha: float, beta: float) -> tuple[float, float]:
        # The grid misses a crossing, and so the whole payoff, with probability about sqrt(h).
        return min(alpha, 0.5), min(beta, 0.5)

    def start(self, x: Vector) -> Vector:
        return [x[0]]

    def update(self, memory: Vector, step: Step) -> Vector:
        return [np.maximum(memory[0], step.after[0])]

    def value(self, x: Vector, memory: Vector) -> Value:
        return np.where(memory[0] <= self.barrier, np.maximum(x[0] - self.strike, 0.0), 0.0)
