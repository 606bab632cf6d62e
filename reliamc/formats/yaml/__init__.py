"""Model files in YAML: text, then a tree with places, then a validated spec, then a model."""
