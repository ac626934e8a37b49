"""Exploring and sampling on a point set."""
