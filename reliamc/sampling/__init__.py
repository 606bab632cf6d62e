"""Randomness, running moments and workers. Nothing here knows of models."""
