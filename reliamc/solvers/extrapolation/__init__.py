"""Extrapolation from weakened systems."""
