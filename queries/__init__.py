"""Answering a question, from stored scores or by solving. No SQL and no HTTP."""
