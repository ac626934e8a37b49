"""Holding the running code, and what plugins register, to the formulas."""
