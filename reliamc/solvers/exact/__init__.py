"""The solvers that do not sample."""
