"""What a planner is, and the task through which it does all that it does."""
