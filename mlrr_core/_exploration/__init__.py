"""Exploring a problem: the pilot, the fit of its bias, the best design, and the check."""
