"""The built-in samplers, models, schemes and payoffs, and the base classes for your own."""

from mlrr_plugins._parts import Model, NestedPayoff, Payoff, Scheme, Step

__all__ = ["Model", "NestedPayoff", "Payoff", "Scheme", "Step"]
