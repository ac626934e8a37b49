"""The adaptive planner's loop for random points."""
