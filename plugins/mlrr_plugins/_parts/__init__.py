"""What an author subclasses (models, schemes and payoffs), and what parts compute with."""
