"""The paper's planner, which assumes the bias and bounds the variances."""
