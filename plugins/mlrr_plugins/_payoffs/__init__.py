"""The built-in payoffs."""
