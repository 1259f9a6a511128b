"""Ways to give the classes the sizes that they should have."""
