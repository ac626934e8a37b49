"""Exact arithmetic on sympy expressions: reading them, deciding what is zero, and printing them."""
