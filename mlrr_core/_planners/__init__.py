"""Which samples to draw. `base.py` says what a planner is, and each folder holds one."""
