"""What a system whose probabilities follow the mission time needs beyond one instant: means and curves."""
