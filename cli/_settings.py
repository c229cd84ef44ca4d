"""The settings that a command runs with: its environment's, completed by a running `up`."""

import os
from typing import TYPE_CHECKING

from trustwalk.cli._stack.discovery import running_environment

if TYPE_CHECKING:
    from trustwalk.config.settings import Settings

PREFIX = "TRUSTWALK_"
_DATABASE_URL = "TRUSTWALK_DATABASE_URL"


def given_variables() -> dict[str, str]:
    """The ``TRUSTWALK_*`` variables of this process. An empty one counts as not set."""
    return {name: value for name, value in os.environ.items() if name.startswith(PREFIX) and value}


def current_variables() -> dict[str, str]:
    """The given variables, over those of the running stack (``TRUSTWALK_URL`` among them).

    A command that is told its database looks for no stack: it must not send that database's jobs
    to the broker of another.
    """
    given = given_variables()
    if _DATABASE_URL in given:
        return given
    return running_environment() | given


def current_settings() -> "Settings":
    """The settings for any command that talks to the service's database or broker."""
    from trustwalk.config.settings import Settings, load_settings

    values = {name.removeprefix(PREFIX).lower(): v for name, v in current_variables().items()}
    return load_settings(**{name: values[name] for name in values.keys() & Settings.model_fields})
