"""The parts of an SDE's problem, for whatever checks or solves it."""

from collections.abc import Iterator
from contextlib import suppress

import attrs
import numpy as np

from mlrr_core import Problem, Sampler
from mlrr_plugins._parts.bound import clipped
from mlrr_plugins._parts.dynamics import Model, Scheme
from mlrr_plugins._parts.payoff import Payoff
from mlrr_plugins._parts.probing.coefficients import diffusion_of, drift_of
from mlrr_plugins._parts.values import Floats, dot

_TIMES = 0.382, 0.927  # shares of the maturity, off any round date
_HORIZONS = 0.5, 0.2, 1e-2, 1e-4  # shares of it that the trial paths run; a stiff one needs little
_STEPS = 4  # enough for noise to reach a position through its velocity


@attrs.frozen(kw_only=True)
class PathParts:
    """What the `sde` sampler steps.

    Attributes:
        model: The model, without any jumps that were added to it.
        scheme: The scheme, adapted to that model.
        nodes: The times of resolution 1, from 0 to the maturity.
        payoff: The payoff, bound to both.
        has_events: Whether there are jumps, bounds, or dates on which something happens.
        is_plain: Whether each column of a sample is that payoff of one path, with no smoothing and
            no antithetic partner.
    """

    model: Model
    scheme: Scheme
    nodes: tuple[float, ...]
    payoff: Payoff | None = None
    has_events: bool = False
    is_plain: bool = True

    @staticmethod
    def of(problem: Problem) -> "PathParts | None":
        """Return the parts of a problem, or None if its sampler is of another kind.

        Args:
            problem: Any `Problem`.
        """
        parts = Sampler.of(problem.sample).parts
        return parts if isinstance(parts, PathParts) else None

    def trial_states(self) -> Iterator[tuple[float, Floats]]:
        """Yield times, each with a few states that paths visit, one a column. They never vary."""
        rng, maturity = np.random.default_rng(0), self.nodes[-1]
        for share in _TIMES:
            h = maturity * np.array(_HORIZONS) / _STEPS
            x = np.outer(self.model.initial(), np.ones_like(h))
            with suppress(Exception), np.errstate(all="ignore"):  # it may refuse some state
                for t in np.linspace(0, share * maturity, _STEPS).tolist():
                    dw = np.sqrt(h) * rng.standard_normal((self.model.noises, len(h)))
                    drift = drift_of(self.model, t, list(x.copy()))
                    pairs = zip(x, drift, diffusion_of(self.model, t, list(x.copy())), strict=True)
                    moved = np.array([dot(row, dw, y + a * h) for y, a, row in pairs])
                    is_inside = moved == clipped(self.model.state_bounds(), list(moved))
                    x = np.where((np.isfinite(moved) & is_inside).all(axis=0), moved, x)
            yield share * maturity, x
