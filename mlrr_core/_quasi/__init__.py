"""The adaptive planner for point sets, whose errors come from replicates."""
