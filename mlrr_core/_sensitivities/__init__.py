"""Derivatives by the parameters, from differences on shared noise."""
