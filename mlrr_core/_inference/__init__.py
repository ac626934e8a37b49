"""Pure functions from samples to the bias, the covariance, the rates and the rare events."""
