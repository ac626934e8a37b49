"""The adaptive planner's loop for point sets, whose errors come from replicates."""
