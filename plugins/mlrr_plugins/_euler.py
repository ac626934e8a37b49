"""The Euler scheme."""

import attrs

from mlrr_plugins._parts import Model, Scheme, Value, Vector
from mlrr_plugins._program import as_vector


@attrs.frozen
class Euler(Scheme):
    """X + drift h + diffusion dW: weak order 1 and strong order 1/2."""

    @property
    def rates(self) -> tuple[float, float]:
        return 1.0, 1.0

    def step(self, model: Model, t: Value, h: Value, x: Vector, dw: Vector) -> Vector:
        drift = as_vector(model, "drift", model.drift(t, x), len(x))
        rows = as_vector(model, "diffusion", model.diffusion(t, x), len(x))
        diffusion = [as_vector(model, "diffusion, in each row,", row, len(dw)) for row in rows]
        return [
            sum((b * w for b, w in zip(row, dw, strict=True) if not _is_zero(b)), old + a * h)
            for old, a, row in zip(x, drift, diffusion, strict=True)
        ]


def _is_zero(entry: Value) -> bool:
    """Most entries of a large diffusion matrix are a literal zero, which needs no work."""
    return isinstance(entry, int | float) and entry == 0
