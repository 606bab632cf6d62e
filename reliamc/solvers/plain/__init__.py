"""The solvers of `mc`, `mlmc` and `mlqmc`, which sample a system as it is."""
