"""Networks in files: edge lists, and the formats of graph software."""
