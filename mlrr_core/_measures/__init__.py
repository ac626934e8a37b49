"""Measures: figures of the law of Y_0, found from the means of functions of it."""
