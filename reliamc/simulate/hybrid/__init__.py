"""Hybrid systems: paths that flow by a differential equation and jump between states, in lock step."""
