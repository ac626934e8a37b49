"""What the time grid must be: the parts' dates, and where a model's coefficients jump or vary."""
