"""What a notebook shows: the labelling page inline, and the map on matplotlib axes."""
