"""Families of designs: what they cancel at each depth, and how that goes on as it grows."""
