"""Jobs in, moments out: random streams, point sets, workers and checkpoints."""
