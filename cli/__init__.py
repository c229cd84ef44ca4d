"""The ``trustwalk`` command."""

from trustwalk.cli._app import main

__all__ = ["main"]
