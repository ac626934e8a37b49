"""`verify` and `solve`: what a design cancels and costs, and which designs cancel given terms."""
