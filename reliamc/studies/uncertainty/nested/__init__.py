"""The spread over random parameters of a quantity that must be simulated for each draw of them."""
