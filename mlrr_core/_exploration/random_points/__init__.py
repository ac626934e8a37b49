"""Exploring and sampling on random points."""
