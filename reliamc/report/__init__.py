"""Results as tables, JSON and CSV.

A new kind of result registers one function in each of `tables`, `records` and `sheets`, and has a case in `briefs`.
"""
