"""The solvers of limit states."""
