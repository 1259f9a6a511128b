"""Single cells in an AnnData object: which of its matrices to use, and the features from it."""
