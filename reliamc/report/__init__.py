"""Results as tables, JSON, CSV, JUnit XML and HTML.

A new kind of result registers one function in each of `tables`, `records` and `sheets`, and has a case in `outcomes`.
"""
