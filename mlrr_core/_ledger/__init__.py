"""All that a run has drawn: asking for samples, holding their moments, and saving them."""
