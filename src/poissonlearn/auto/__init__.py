"""The default method, `PoissonClassifier`."""
