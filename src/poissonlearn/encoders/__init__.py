"""Images, text and tables to features, as scikit-learn transformers."""
