"""Alembic revisions and the function that applies them. Internal to the service."""
