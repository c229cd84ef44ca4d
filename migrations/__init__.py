"""Alembic revisions and the function that applies them. Internal to the service."""

from trustwalk.migrations.runner import migrate

__all__ = ["migrate"]
