"""The routes from a question to a result, and the table that chooses among them."""
