"""Exact means, biases and covariances of polynomial problems."""
