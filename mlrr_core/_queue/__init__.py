"""Studies whose solves are run elsewhere, and come back as a table."""
