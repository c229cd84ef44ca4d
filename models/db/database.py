"""The pools of connections to PostgreSQL, and the three ways to use one."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar, overload

from psycopg2.errorcodes import READ_ONLY_SQL_TRANSACTION
from sqlalchemy import Connection, Engine, Row, create_engine, event, exc, text
from sqlalchemy.engine import ExceptionContext

from trustwalk.config.settings import Settings
from trustwalk.errors import ConflictError, UnavailableError
from trustwalk.models.db.connections import Transaction
from trustwalk.models.db.failures import NOT_MIGRATED, error_code, translate_errors
from trustwalk.models.db.tables import SCHEMA_VERSION
from trustwalk.models.db.urls import connection_arguments
from trustwalk.models.db.watchdog import Watchdog

_Typed = TypeVar("_Typed")
_Parameters = Mapping[str, object] | None

_WORK_QUEUED = "trustwalk_work_queued"

# Every transaction's first statement. Hosted servers set timeouts that suit an app's short queries
# and would end an import or a job, so they are lifted here and the watchdog stands in for them.
_OPEN = """
    SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = '1h';
    SELECT pg_backend_pid(), now(), current_setting('transaction_read_only') = 'on',
           CASE WHEN current_setting('transaction_timeout', true) <> '0'
                THEN set_config('transaction_timeout', '0', true) END
"""
_OPEN_READING = f"""
    SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY; SET LOCAL jit = off; {_OPEN}
"""


class Database:
    """A process's connections to PostgreSQL, which are opened on first use.

    Single statements and transactions have a pool each, so that writers that wait for a lock never
    crowd out lookups. ``wake`` is called after each commit that left work for a worker.
    """

    def __init__(self, settings: Settings, wake: Callable[[], None] = lambda: None) -> None:
        self.settings = settings
        self._wake = wake
        watchdog = Watchdog(self.connection_arguments())
        self._lookups = _engine(
            watchdog, isolation_level="AUTOCOMMIT", skip_autocommit_rollback=True
        )
        self._transactions = _engine(watchdog, isolation_level="READ COMMITTED")

    def close(self) -> None:
        """Close every idle connection."""
        self._lookups.dispose()
        self._transactions.dispose()

    def connection_arguments(self) -> dict[str, str]:
        """Return the keywords with which psycopg2 connects."""
        return connection_arguments(self.settings.required("database_url"))

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """Open a transaction, which commits if the block ends well and rolls back if not."""
        with translate_errors(), ExitStack() as cleanup:
            connection = self._begin(cleanup, writing=True)
            connection.info.pop(_WORK_QUEUED, None)
            yield connection
            queued = connection.info.pop(_WORK_QUEUED, False)
        if queued:
            self._wake()

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Open a read-only transaction, in which all statements see the same moment."""
        with translate_errors(), ExitStack() as cleanup:
            yield self._begin(cleanup, writing=False)

    @overload
    def fetch(self, sql: str, parameters: _Parameters = None) -> Sequence[tuple[Any, ...]]: ...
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
        with translate_errors():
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
            raise UnavailableError(NOT_MIGRATED)
        (version,) = rows[0]
        refuse_newer_schema(version)
        if version != SCHEMA_VERSION:
            raise UnavailableError(
                f"the database's schema is {version}, and this release needs "
                f"{SCHEMA_VERSION}: run `trustwalk migrate`"
            )

    def _fetch(self, sql: str, parameters: _Parameters) -> Sequence[Row[*tuple[Any, ...]]]:
        with self._lookups.connect() as connection:
            result = connection.exec_driver_sql(sql, parameters)
            return result.all() if result.returns_rows else []

    def _begin(self, cleanup: ExitStack, *, writing: bool) -> Connection:
        """Begin a transaction that ends with ``cleanup``.

        A pooled connection may have died, or be left over from a time when the database was
        read-only. It is then replaced, once.
        """
        connection = cleanup.enter_context(self._transactions.connect())
        try:
            usable = _open_transaction(connection, writing)
        except exc.DBAPIError as error:
            if not error.connection_invalidated:
                raise
            usable = False
        if not usable:
            connection.invalidate()
            connection.rollback()
            _open_transaction(connection, writing)
        transaction = connection.get_transaction()
        assert transaction is not None
        cleanup.enter_context(transaction)
        return connection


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


def _open_transaction(connection: Connection, writing: bool) -> bool:
    """Run a transaction's first statement. Return False if it should write but cannot."""
    opened = connection.exec_driver_sql(_OPEN if writing else _OPEN_READING)
    pid, started_at, read_only, _ = opened.one()
    watched: Any = connection.connection.dbapi_connection
    watched.transaction = Transaction(pid, started_at)
    return not (writing and read_only)


def _engine(watchdog: Watchdog, **options: Any) -> Engine:
    engine = create_engine(
        "postgresql+psycopg2://",
        creator=watchdog.connect,
        pool_size=10,
        max_overflow=10,
        pool_timeout=10,
        pool_use_lifo=True,
        hide_parameters=True,
        use_native_hstore=False,
        **options,
    )
    event.listen(engine, "handle_error", _discard_pool_if_read_only)
    return engine


def _discard_pool_if_read_only(context: ExceptionContext) -> None:
    """After a failover, or once a full disk has room, only a new connection may write again."""
    if error_code(context.original_exception) == READ_ONLY_SQL_TRANSACTION:
        context.is_disconnect = True
