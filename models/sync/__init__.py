"""Keeping a graph in step with a table or query in the user's own database."""
