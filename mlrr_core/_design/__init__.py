"""How levels combine: designs, their refiners and weights, templates and estimators."""
