"""The claims of the ML2R paper, and the ways to check them."""
