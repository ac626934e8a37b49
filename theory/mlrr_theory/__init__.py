"""Symbolic checks of multilevel designs. The package has no public names in this version."""
