"""Mean life and failure probability of engineered systems, to a stated accuracy."""
