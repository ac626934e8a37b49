"""The built-in measures of the law of Y_0, from the core's public names alone."""
