"""Errors, reading files, the saved formats, and the parser of expressions."""
