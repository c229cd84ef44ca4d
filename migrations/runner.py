"""Bringing a database up to this release's schema."""

from contextlib import closing
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from sqlalchemy import Connection, text

from trustwalk.config.settings import Settings
from trustwalk.errors import InvalidInputError
from trustwalk.models.db.database import Database, refuse_newer_schema
from trustwalk.models.db.schema_changes import change_schema
from trustwalk.models.db.tables import SCHEMA

_LOCK_SECONDS = 30


def migrate(settings: Settings) -> None:
    """Apply the missing revisions in one transaction. Two at once take turns."""
    with closing(Database(settings)) as database:
        change_schema(database, _upgrade, seconds=_LOCK_SECONDS)


def configuration(connection: Connection | None = None) -> Config:
    """Return Alembic's configuration, for commands that run on ``connection``."""
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    return config


def _upgrade(connection: Connection) -> None:
    _check_encoding(connection)
    # IF NOT EXISTS would need the right to create schemas, which an app may withhold.
    if connection.execute(text(f"SELECT to_regnamespace('{SCHEMA}')")).scalar() is None:
        connection.execute(text(f"CREATE SCHEMA {SCHEMA}"))
    context = MigrationContext.configure(connection, opts={"version_table_schema": SCHEMA})
    refuse_newer_schema(context.get_current_revision() or "")
    command.upgrade(configuration(connection), "head")


def _check_encoding(connection: Connection) -> None:
    encoding = connection.execute(text("SHOW server_encoding")).scalar_one()
    if encoding != "UTF8":
        raise InvalidInputError(f"the database's encoding is {encoding}, and Trustwalk needs UTF8")
