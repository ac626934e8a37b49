"""What the user asks of a planner: the goal, and the designs that are allowed."""
