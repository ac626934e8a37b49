"""A model's coefficients, with their shapes checked."""

from collections.abc import Sequence

from mlrr_plugins._parts import Model
from mlrr_plugins._values import Value, Vector, as_vector


def drift_of(model: Model, t: Value, x: Vector) -> Vector:
    return as_vector(model, "drift", model.drift(t, x), len(x))


def diffusion_of(model: Model, t: Value, x: Vector) -> Sequence[Vector]:
    rows = as_vector(model, "diffusion", model.diffusion(t, x), len(x))
    return [as_vector(model, "diffusion, in each row,", row, model.noises) for row in rows]
