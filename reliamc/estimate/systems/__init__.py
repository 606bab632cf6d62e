"""Plain and multilevel sampling of systems: a designer for each kind of sampler."""
