"""Find the nearest rows of each row."""
