"""The claims of the paper, by topic. Each formula is entered as it is printed."""
