"""The orders of a scheme, from its own step run on power series."""
