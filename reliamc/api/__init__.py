"""The public functions. They check their options and hand over to the estimators."""
