"""One call of a sampler: its contract, its random numbers, and the moments that it gives."""
