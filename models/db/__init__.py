"""Talking to PostgreSQL: connections, tables, cursors and bulk copies."""
