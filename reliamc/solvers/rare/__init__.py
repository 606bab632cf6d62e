"""Importance sampling of systems."""
