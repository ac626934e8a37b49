"""The estimators that the core does not have."""
