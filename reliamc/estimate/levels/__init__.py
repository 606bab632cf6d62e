"""Choosing levels of cut sets."""
