"""The spread of a quantity over the random parameters of a system. `analysis` is the way in."""
