"""What to label next, which labels look wrong, and why a row got its label."""
