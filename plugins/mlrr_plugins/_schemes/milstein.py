"""Milstein's scheme, and the antithetic form of it that needs no Lévy areas."""

from collections.abc import Sequence

import attrs

from mlrr_core import MlrrError
from mlrr_plugins._parts.arguments import overrides
from mlrr_plugins._parts.dynamics import Model, Scheme
from mlrr_plugins._parts.probing.noise import has_commuting_noise
from mlrr_plugins._parts.probing.region import region_of
from mlrr_plugins._parts.values import Value, Vector, as_vector, is_zero
from mlrr_plugins._schemes.euler import Euler

_FEW_NOISES = 8


@attrs.frozen
class Milstein(Scheme):
    """Euler's step plus the second-order term in dW: weak and strong order 1."""

    commuting: bool = True

    may_end_with_euler = True

    def adapted_to(self, model: Model, nodes: Sequence[float]) -> Scheme:
        commuting = model.noises < 2 or has_commuting_noise(region_of(model, nodes))
        return attrs.evolve(self, commuting=commuting)

    def rates(self, model: Model) -> tuple[float, float]:
        if not self.commuting:
            raise MlrrError(
                "The noises of this model do not commute, so Milstein's scheme would need Lévy "
                "areas; choose antithetic_milstein, which does without them, or euler."
            )
        return 1.0, 2.0

    def is_proved_for(self, model: Model) -> bool:
        # A model's own term could be wrong. With many noises, trying it would take seconds.
        return not overrides(model, Model, "milstein_term") or model.noises > _FEW_NOISES

    def step(self, model: Model, t: Value, h: Value, x: Vector, dw: Vector) -> Vector:
        terms = model.milstein_term(t, h, x, dw)
        if terms is None:
            from mlrr_plugins._schemes.derivatives import milstein_term  # imports sympy

            terms = milstein_term(model, t, h, x, dw)
        terms = as_vector(model, "milstein_term", terms, len(x))
        first_order = Euler().step(model, t, h, x, dw)
        return [
            y if is_zero(term) else y + term for y, term in zip(first_order, terms, strict=True)
        ]


@attrs.frozen
class AntitheticMilstein(Milstein):
    """The scheme of Giles and Szpruch. For commuting noises it is Milstein's.

    Reversing the fine increments within a coarse step changes the sign of the Lévy areas that the
    coarse step lacks, so the mean of the two fine paths is within O(h) of the coarse one.
    """

    def rates(self, model: Model) -> tuple[float, float]:
        return 1.0, 1.0 if self.is_antithetic(model) else 2.0

    def is_antithetic(self, model: Model) -> bool:
        return not self.commuting
