"""Joins parts, or a user's plain functions, into a `Problem`. It names no built-in part."""
