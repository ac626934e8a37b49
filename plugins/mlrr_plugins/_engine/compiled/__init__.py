"""The compiled path: parts are traced into loops over paths, which Numba vectorises."""
