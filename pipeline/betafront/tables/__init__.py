"""Reading run tables."""
