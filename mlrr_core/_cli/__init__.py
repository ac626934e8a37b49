"""The `mlrr` command."""
