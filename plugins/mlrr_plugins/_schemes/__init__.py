"""The built-in schemes, and what they need to know of a model."""
