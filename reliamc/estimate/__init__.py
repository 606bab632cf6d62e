"""Estimators: the multilevel driver, the choice of levels and the exact solvers."""
