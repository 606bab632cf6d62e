"""What every sampling method shares: randomness, the driver, workers and checkpoints."""
