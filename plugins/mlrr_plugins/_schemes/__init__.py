"""The built-in schemes, and the choice among them for a problem that names none."""
