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

SECOND_ORDER_TERMS = "h^2", "h^3", "h^4", "h^5", "h^6"


@attrs.frozen
class Platen(Scheme):
    """Weak order 2 and strong order 1 with no derivatives, for one noise or commuting noises.

    For one noise it is Platen's explicit scheme. For several, one pair of supporting states for
    each noise serves every column of the diffusion. The coefficients are read at the middle of the
    step, which keeps the order and never reads them past a date.
    """

    commuting: bool = True

    def adapted_to(self, model: Model, nodes: Sequence[float]) -> Scheme:
        return attrs.evolve(self, commuting=has_commuting_noise(region_of(model, nodes)))

    def rates(self, model: Model) -> tuple[float, float]:
        if not self.commuting:
            raise MlrrError(
                "The noises of this model do not commute, so the scheme platen would need Lévy "
                "areas; choose antithetic_milstein, which does without them, or euler."
            )
        return 2.0, 2.0

    def bias_terms(self, model: Model) -> Sequence[str]:
        return SECOND_ORDER_TERMS

    def is_proved_for(self, model: Model) -> bool:
        return True

    def step(self, model: Model, t: Value, h: Value, x: Vector, dw: Vector) -> Vector:
        middle = t + h / 2
        drift, rows = drift_of(model, middle, x), diffusion_of(model, middle, x)
        predicted = [dot(row, dw, y) for y, row in zip(_moved(x, drift, h), rows, strict=True)]
        corrected = _moved(predicted, drift_of(model, middle, predicted), h / 2)
        centre = _moved(x, drift, h / max(len(dw), 1))
        return with_noise_terms(
            model, middle, h, centre, rows, dw, _moved(corrected, drift, -h / 2)
        )


def with_noise_terms(
    model: Model, t: Value, h: Value, centre: Vector, rows: Sequence[Vector], dw: Vector, x: Vector
) -> Vector:
    """Return x plus what the change of the diffusion `rows` about a centre adds to a step."""
    after, root = list(x), np.sqrt(h)
    for k, column in enumerate(zip(*rows, strict=True)):
        up, down = (diffusion_of(model, t, _moved(centre, column, s)) for s in (root, -root))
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
