"""Backtests: how well assessments, and their rivals, would have foretold a graph's bad ratings."""
