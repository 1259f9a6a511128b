"""What the commands write, and how an earlier result is recognised and kept."""
