"""What a PFD or a PFH needs beyond its number: a SIL, the reasons to doubt that, and the saw-tooth over time."""
