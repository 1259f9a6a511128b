"""What the default method prepares before any label: its own graph, and where the rows lie."""
