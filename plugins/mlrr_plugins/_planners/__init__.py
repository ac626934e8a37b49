"""Planners written on the core's public names alone."""
