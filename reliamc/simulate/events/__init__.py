"""The event engine: many histories of failure and repair, advanced in lock step."""
