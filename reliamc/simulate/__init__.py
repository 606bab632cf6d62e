"""Samplers: each turns a block of randomness into values of a model."""
