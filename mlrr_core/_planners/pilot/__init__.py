"""What the loops for random points and for point sets share: the pilot, the fit and the check."""
