"""An explicit scheme of weak order 2."""

from collections.abc import Sequence

import attrs
import numpy as np

from mlrr_core import MlrrError
from mlrr_plugins._parts.dynamics import Model, Scheme
from mlrr_plugins._parts.probing.coefficients import diffusion_of, drift_of
from mlrr_plugins._parts.probing.noise import has_commuting_noise
from mlrr_plugins._parts.probing.region import region_of
from mlrr_plugins._parts.values import Value, Vector, dot

_TERMS = "h^2", "h^3", "h^4", "h^5", "h^6"


@attrs.frozen
class Platen(Scheme):
    """Weak order 2 and strong order 1 with no derivatives, for one noise or commuting noises.

    For one noise it is Platen's explicit scheme. For several, one pair of supporting states for
    each noise serves every column of the diffusion. The coefficients are read at the middle of the
    step, which keeps the order and never reads them past a date.
    """

    commuting: bool = True

    def adapted_to(self, model: Model, nodes: Sequence[float]) -> Scheme:
        commuting = model.noises < 2 or has_commuting_noise(region_of(model, nodes))
        return attrs.evolve(self, commuting=commuting)

    def rates(self, model: Model) -> tuple[float, float]:
        if not self.commuting:
            raise MlrrError(
                "The noises of this model do not commute, so the scheme platen would need Lévy "
                "areas; choose antithetic_milstein, which does without them, or euler."
            )
        return 2.0, 2.0

    def bias_terms(self, model: Model) -> Sequence[str]:
        return _TERMS

    def is_proved_for(self, model: Model) -> bool:
        return True

    def step(self, model: Model, t: Value, h: Value, x: Vector, dw: Vector) -> Vector:
        middle, root = t + h / 2, np.sqrt(h)
        drift, rows = drift_of(model, middle, x), diffusion_of(model, middle, x)
        drifted = _moved(x, drift, h)
        predicted = [dot(row, dw, y) for y, row in zip(drifted, rows, strict=True)]
        corrected = _moved(predicted, drift_of(model, middle, predicted), h / 2)
        after = _moved(corrected, drift, -h / 2)
        centre = _moved(x, drift, h / max(len(dw), 1))
        for k, column in enumerate(zip(*rows, strict=True)):
            up, down = (
                diffusion_of(model, middle, _moved(centre, column, shift))
                for shift in (root, -root)
            )
            squares = [(w * dw[k] - h if j == k else w * dw[k]) / root for j, w in enumerate(dw)]
            for i, entries in enumerate(zip(up, rows, down, strict=True)):
                for above, here, below, w, square in zip(*entries, dw, squares, strict=True):
                    if not _is_constant(above, here, below):
                        change = (above + below - 2 * here) * w + (above - below) * square
                        after[i] = after[i] + change / 4
        return after


def _moved(x: Vector, direction: Vector, length: Value) -> list[Value]:
    return [dot([a], [length], y) for y, a in zip(x, direction, strict=True)]


def _is_constant(above: Value, here: Value, below: Value) -> bool:
    return all(isinstance(b, int | float) for b in (above, here, below)) and above == here == below
