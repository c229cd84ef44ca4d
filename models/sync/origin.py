"""Reading the table or query that a graph is synced with, which is called its origin."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import psycopg2
import pyarrow as pa
from pydantic import SecretStr
from sqlalchemy import Connection, CursorResult, exc

from trustwalk._formats.read import read_object
from trustwalk.config.logs import hide_secrets
from trustwalk.config.settings import Settings
from trustwalk.errors import InvalidInputError, TrustwalkError, UnavailableError
from trustwalk.files import FileLayout, ReadOptions
from trustwalk.models.db import bulk
from trustwalk.models.db.database import Database
from trustwalk.models.db.urls import parse_url
from trustwalk.models.sync.fingerprints import Fingerprints

_SAMPLE_ROWS = 200
_CHUNK_ROWS = 50_000
# A longer list of fingerprints is quicker to check here than to send.
_MOST_SENT = 100_000


@dataclass(frozen=True)
class Origin:
    """A table or a query, and how to read its rows."""

    table: str | None
    query: str | None
    options: ReadOptions
    #: A column that rises with each insert or edit. It only makes changes quicker to find.
    updated_column: str | None = None

    def __post_init__(self) -> None:
        if (self.table is None) == (self.query is None):
            raise InvalidInputError("give either --table or --query")

    @property
    def relation(self) -> str:
        """The rows, as SQL to select from."""
        if self.query is None:
            return ".".join(_identifier(part) for part in str(self.table).split("."))
        return f"(\n{self.query.strip().rstrip(';')}\n) AS origin"


def open_database(url: str, settings: Settings) -> Database:
    """Return the database that holds an origin. No error quotes its URL."""
    try:
        readable = "@" not in parse_url(url).get("host", "")
    except InvalidInputError:
        readable = False
    if not readable:
        raise InvalidInputError(
            "--from must look like postgresql://USER:PASSWORD@HOST/DATABASE, with any @ in the "
            "password written as %40"
        )
    return Database(settings.model_copy(update={"database_url": SecretStr(url)}))


def digest_of(database: Database, origin: Origin) -> str:
    """Return what tells one origin from another. The host is left out, since servers move."""
    named = [database.connection_arguments().get("dbname"), origin.relation.split()]
    return hashlib.sha256(json.dumps(named).encode()).hexdigest()


@contextmanager
def reading(database: Database, origin: Origin) -> Iterator["OriginRows"]:
    """Read an origin as it is at one moment, in a transaction that can change nothing."""
    with ExitStack() as stack:
        with _errors_of(database):
            connection = stack.enter_context(database.reading())
        yield OriginRows(database, connection, origin)


class OriginRows:
    """An origin's rows at one moment. Values are read as text, as an export would give them."""

    def __init__(self, database: Database, connection: Connection, origin: Origin) -> None:
        self._database, self._connection, self._origin = database, connection, origin
        self._run("SET LOCAL DateStyle = 'ISO'; SET LOCAL extra_float_digits = 1")
        given = origin.options
        options = replace(
            given,
            decimal=given.decimal or "point",
            skip_bad_rows=True,
            matrix=False,
            unescape=False,
        )
        #: How the first rows are read. It has no columns if there is no row.
        self.layout = self._detect(options)
        self._columns = list(self.layout.columns.values())
        roles = ("source", "target", "weight", "time", "id")
        chosen: dict[str, Any] = {f"{r}_column": self.layout.columns.get(r, "none") for r in roles}
        #: The options under which every later chunk is read alike.
        self.options = replace(options, **chosen)

        # Options are hashed too, since changing one changes what a row means.
        changed = {name: value for name, value in asdict(given).items() if value is not None}
        meaning = {name: value for name, value in changed.items() if name not in chosen}
        digest = hashlib.sha256(json.dumps([sorted(self.layout.columns), meaning]).encode())
        values = ", ".join(map(_identifier, self._columns))
        self._fingerprint = (
            f'hashtextextended(ROW({values})::text COLLATE "C", {int(digest.hexdigest()[:15], 16)})'
        )

    def newest_update(self) -> str | None:
        """Return the highest value in the updated column, if there is one."""
        if (column := self._origin.updated_column) is None:
            return None
        found = self._run(f"SELECT max({_identifier(column)})::text FROM {self._origin.relation}")
        newest: str | None = found.scalar_one()
        return newest

    def fingerprints(self, since: str | None = None) -> Fingerprints:
        """Return the fingerprint of every row, or of each that was updated ``since`` a value."""
        query = f"SELECT {self._fingerprint} FROM {self._origin.relation} {self._where(since)}"
        with _errors_of(self._database):
            return bulk.read_columns(self._connection, query, None, hash="i8")["hash"]

    def chunks(
        self, wanted: Fingerprints, since: str | None
    ) -> Iterator[tuple[pa.Table, Fingerprints]]:
        """Yield the rows that have these fingerprints, each chunk with its own."""
        if not len(wanted):
            return
        among = f"AND {self._fingerprint} = ANY('{{{','.join(map(str, wanted[:_MOST_SENT]))}}}')"
        texts = ", ".join(f"{_identifier(column)}::text" for column in self._columns)
        self._run(f"""
            DECLARE trustwalk_rows NO SCROLL CURSOR FOR SELECT {texts}, {self._fingerprint}
            FROM {self._origin.relation} {self._where(since)} {among * (len(wanted) <= _MOST_SENT)}
        """)
        while rows := self._run(f"FETCH {_CHUNK_ROWS} FROM trustwalk_rows").all():
            *columns, hashes = zip(*rows, strict=True)
            found = np.array(hashes, np.int64)
            kept = wanted[np.searchsorted(wanted, found) % len(wanted)] == found
            yield _table(self._columns, columns).filter(kept), found[kept]

    def _detect(self, options: ReadOptions) -> FileLayout:
        relation = self._origin.relation
        names = list(self._run(f"SELECT * FROM {relation} LIMIT 0").keys())
        texts = ", ".join(f"left({_identifier(name)}::text, 1000)" for name in names)
        rows = self._run(f"SELECT {texts} FROM {relation} LIMIT {_SAMPLE_ROWS}").all()
        if not rows:
            return FileLayout(format="table")
        reader = read_object(_table(names, list(zip(*rows, strict=True))), options)
        for _ in reader:
            pass
        # The sample's bad rows are met again, and counted, when all the rows are read.
        notes = [n for n in reader.layout.notes if not any(bad in n for bad in reader.bad_rows)]
        return replace(reader.layout, format="table", notes=notes, skipped_rows=0)

    def _where(self, since: str | None) -> str:
        if since is None or self._origin.updated_column is None:
            return "WHERE true"
        value = since.replace("\\", "\\\\").replace("'", "''")
        return f"WHERE {_identifier(self._origin.updated_column)} >= E'{value}'"

    def _run(self, sql: str) -> CursorResult[Any]:
        # With no parameters, a % or a : in the user's query stays as it is.
        with _errors_of(self._database):
            return self._connection.exec_driver_sql(sql, execution_options={"no_parameters": True})


def _identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _table(names: Sequence[str], columns: Sequence[Sequence[str | None]]) -> pa.Table:
    return pa.table([pa.array(column, pa.string()) for column in columns], names=names)


@contextmanager
def _errors_of(database: Database) -> Iterator[None]:
    """Raise an error that says which database failed, and whether trying again may help."""
    try:
        yield
    except (TrustwalkError, exc.DBAPIError, psycopg2.Error) as error:
        cause = error.__cause__ if isinstance(error, TrustwalkError) else error
        cause = cause.orig if isinstance(cause, exc.DBAPIError) else cause or error
        passing = isinstance(cause, psycopg2.OperationalError | psycopg2.InterfaceError)
        message = hide_secrets(str(cause).strip().partition("\n")[0], database.settings)
        kind = UnavailableError if passing else InvalidInputError
        raise kind(f"cannot read the rows to sync: {message}") from None
