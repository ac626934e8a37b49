"""Runs a program on NumPy or as compiled code: time grids, noise, Sobol points and the bridge."""
