"""`search`: measure one problem well, and find its cheapest design."""
