"""What every method shares: the base class, label codes, components and new points."""
