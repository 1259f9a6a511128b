"""Save and load graphs, encoders, models and results."""
