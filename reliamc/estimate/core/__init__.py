"""What every sampling method shares: the driver, its plans and tallies, and the way to a result."""
