"""Backups: the schema `trustwalk` as an archive in pg_dump's custom format."""

from trustwalk.cli._archive.dumping import write_backup
from trustwalk.cli._archive.restoring import restore_backup

__all__ = ["restore_backup", "write_backup"]
