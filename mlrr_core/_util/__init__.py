"""Errors, reading users' files, and the saved formats. Nothing here knows of Monte Carlo."""
