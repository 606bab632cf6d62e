"""Ways to draw what a system does: lifetimes, histories of events, and steps."""
