"""The labelling page and the static report."""
