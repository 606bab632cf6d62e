"""Exact answers for dynamic fault trees without repair: each dynamic part alone, and a decision diagram over all."""
