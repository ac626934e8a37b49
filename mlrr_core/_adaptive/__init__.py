"""The adaptive planner: it measures the noise and the bias that the paper assumes."""
