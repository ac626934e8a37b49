"""What to estimate: a `Problem`, the cost of its samples, and loading it from a file."""
