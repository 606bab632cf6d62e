"""Models in steps: components with probabilities, some of which stay down until a renewal."""
