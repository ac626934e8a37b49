"""Finds where a model's coefficients jump or vary in t, and so what its time grid must be."""
