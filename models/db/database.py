"""Connections to PostgreSQL, and what its failures mean to a caller."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar, overload

import psycopg2
from sqlalchemy import URL, Connection, Engine, Row, create_engine, exc, make_url, text

from trustwalk.config.settings import Settings
from trustwalk.errors import ConflictError, InvalidInputError, TrustwalkError, UnavailableError
from trustwalk.models.db.tables import SCHEMA_VERSION

#: One row of any query.
Record = Row[*tuple[Any, ...]]

_Typed = TypeVar("_Typed")
_Parameters = Mapping[str, object] | None

_WORK_QUEUED = "trustwalk_work_queued"

# A peer that has vanished is noticed within about half a minute instead of hours.
_CONNECTION = {
    "application_name": "trustwalk",
    "client_encoding": "utf8",
    "connect_timeout": 5,
    "keepalives_idle": 15,
    "keepalives_interval": 5,
    "keepalives_count": 3,
}

_OVERFLOW = "22003"
_NO_PRIVILEGE = "42501"
_LOCK_TIMEOUT = "55P03"
# A transaction that the server timed out, and a write that reached a standby during a failover.
_TRANSIENT = ("25P03", "25P04", "25006")
_NO_SCHEMA = ("3F000", "42P01")
_NOT_MIGRATED = "the database has no Trustwalk schema: run `trustwalk migrate`"


class Database:
    """A process's connections to PostgreSQL, which are opened on first use.

    Single statements and transactions have a pool each, so that writers that wait for a lock never
    crowd out lookups. ``wake`` is called after each commit that left work for a worker.
    """

    def __init__(self, settings: Settings, wake: Callable[[], None] = lambda: None) -> None:
        self.settings = settings
        self._wake = wake
        url = _parse_url(settings.required("database_url"))
        self._lookups = _engine(url, isolation_level="AUTOCOMMIT", skip_autocommit_rollback=True)
        self._transactions = _engine(url, isolation_level="READ COMMITTED", pool_pre_ping=True)

    def close(self) -> None:
        """Close every idle connection."""
        self._lookups.dispose()
        self._transactions.dispose()

    def connection_arguments(self) -> dict[str, Any]:
        """Return the keywords with which psycopg2 connects."""
        engine = self._lookups
        return {**_CONNECTION, **engine.dialect.create_connect_args(engine.url)[1]}

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """Open a transaction, which commits if the block ends well and rolls back if not."""
        with _translate_errors(), self._transactions.begin() as connection:
            connection.info.pop(_WORK_QUEUED, None)
            yield connection
            queued = connection.info.pop(_WORK_QUEUED, False)
        if queued:
            self._wake()

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Open a read-only transaction, in which all statements see the same moment."""
        with _translate_errors(), self._transactions.begin() as connection:
            connection.exec_driver_sql(
                "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY; SET LOCAL jit = off"
            )
            yield connection

    @overload
    def fetch(self, sql: str, parameters: _Parameters = None) -> Sequence[Record]: ...
    @overload
    def fetch(
        self, sql: str, parameters: _Parameters = None, *, into: Callable[..., _Typed]
    ) -> list[_Typed]: ...
    def fetch(
        self, sql: str, parameters: _Parameters = None, *, into: Callable[..., Any] | None = None
    ) -> Sequence[Any]:
        """Run one statement with ``%(name)s`` parameters in a single round trip.

        Rows are tuples, or are made ``into`` a class whose fields are named as the columns are.
        The statement must be safe to repeat: it is tried again if the pooled connection was dead.
        """
        with _translate_errors():
            try:
                rows = self._fetch(sql, parameters)
            except exc.DBAPIError as error:
                if not error.connection_invalidated:
                    raise
                rows = self._fetch(sql, parameters)
        return rows if into is None else typed_rows(into, rows)

    def check_schema(self) -> None:
        """Refuse to go on unless the schema is the one that this code was written for."""
        rows = self.fetch("SELECT version_num FROM trustwalk.alembic_version")
        if not rows:
            raise UnavailableError(_NOT_MIGRATED)
        (version,) = rows[0]
        refuse_newer_schema(version)
        if version != SCHEMA_VERSION:
            raise UnavailableError(
                f"the database's schema is {version}, and this release needs "
                f"{SCHEMA_VERSION}: run `trustwalk migrate`"
            )

    def _fetch(self, sql: str, parameters: _Parameters) -> Sequence[Record]:
        with self._lookups.connect() as connection:
            result = connection.exec_driver_sql(sql, parameters)
            return result.all() if result.returns_rows else []


def typed_rows(into: Callable[..., _Typed], rows: Iterable[Row[*tuple[Any, ...]]]) -> list[_Typed]:
    """Make each row of a result ``into`` a class whose fields are named as the columns are."""
    return [into(**row._mapping) for row in rows]


def wake_after_commit(connection: Connection) -> None:
    """Have a worker woken once this transaction has committed, and never before."""
    connection.info[_WORK_QUEUED] = True


def set_local(connection: Connection, **values: str) -> None:
    """Change server settings for this transaction alone, which is safe behind a pooler."""
    calls = ", ".join(f"set_config('{name}', :{name}, true)" for name in values)
    connection.execute(text(f"SELECT {calls}"), values)


def refuse_newer_schema(version: str) -> None:
    """Raise if a later release has migrated the data, which this one must not touch."""
    if version > SCHEMA_VERSION:
        raise ConflictError(
            f"the database's schema is {version}, newer than this release's {SCHEMA_VERSION}: "
            "upgrade Trustwalk"
        )


def _parse_url(address: str) -> URL:
    try:
        url = make_url(address)
    except (exc.ArgumentError, ValueError):
        raise InvalidInputError("TRUSTWALK_DATABASE_URL is not a URL") from None
    if url.get_backend_name() not in ("postgres", "postgresql"):
        raise InvalidInputError("TRUSTWALK_DATABASE_URL must start with postgresql://")
    # SQLAlchemy takes a bare postgresql:// to mean psycopg 3, and does not know postgres://.
    return url.set(drivername="postgresql+psycopg2")


def _engine(url: URL, **options: Any) -> Engine:
    return create_engine(
        url,
        connect_args={name: value for name, value in _CONNECTION.items() if name not in url.query},
        pool_size=10,
        max_overflow=10,
        pool_timeout=10,
        pool_use_lifo=True,
        hide_parameters=True,
        use_native_hstore=False,
        **options,
    )


@contextmanager
def _translate_errors() -> Iterator[None]:
    try:
        yield
    except exc.TimeoutError as error:
        raise UnavailableError("every database connection is busy; try again") from error
    except (exc.DBAPIError, psycopg2.Error) as error:
        translated = _as_trustwalk_error(error.orig if isinstance(error, exc.DBAPIError) else error)
        if translated is None:
            raise
        raise translated from error


def _as_trustwalk_error(error: BaseException | None) -> TrustwalkError | None:
    code = getattr(error, "pgcode", None)
    if code == _OVERFLOW and "overflow" in str(error):
        return InvalidInputError("the weights of one pair add up to more than a number can hold")
    if code == _LOCK_TIMEOUT:
        return UnavailableError("a long write, such as an import, is under way; try again")
    cause = str(error).strip().partition("\n")[0]
    if code == _NO_PRIVILEGE:
        return ConflictError(f"Trustwalk's database user lacks a right: {cause}")
    if code in _NO_SCHEMA:
        return UnavailableError(_NOT_MIGRATED)
    # An error with no code never reached the server.
    if isinstance(error, psycopg2.OperationalError) or code is None or code in _TRANSIENT:
        return UnavailableError(f"the database is unavailable: {cause}")
    return None
