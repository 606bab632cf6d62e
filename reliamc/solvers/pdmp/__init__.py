"""The solvers of hybrid systems, which flow by differential equations and jump between states."""
