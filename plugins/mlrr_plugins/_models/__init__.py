"""The built-in models. Heston's comes with the scheme that suits it alone."""
