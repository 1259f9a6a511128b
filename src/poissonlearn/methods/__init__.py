"""The estimators, one per file, on a shared base."""
