"""The hooks, and finding what plugins offer by name."""
