"""What PostgreSQL's errors mean to a caller."""

from collections.abc import Iterator
from contextlib import contextmanager

import psycopg2
from psycopg2 import errorcodes as codes
from sqlalchemy import exc

from trustwalk.errors import ConflictError, InvalidInputError, TrustwalkError, UnavailableError

NOT_MIGRATED = "the database has no Trustwalk schema: run `trustwalk migrate`"

_TRANSACTION_TIMEOUT = "25P04"
_UNAVAILABLE = {
    codes.DISK_FULL: "the database's disk is full",
    codes.READ_ONLY_SQL_TRANSACTION: "the database is read-only",
    codes.QUERY_CANCELED: "the database cancelled the statement",
    codes.IDLE_IN_TRANSACTION_SESSION_TIMEOUT: "the database ended a stalled transaction",
    _TRANSACTION_TIMEOUT: "the database ended a long transaction",
}


@contextmanager
def translate_errors() -> Iterator[None]:
    """Raise Trustwalk's own error in place of the driver's, unless that one shows a bug."""
    try:
        yield
    except exc.TimeoutError as error:
        raise UnavailableError("every database connection is busy; try again") from error
    except (exc.DBAPIError, psycopg2.Error) as error:
        translated = _as_trustwalk_error(_driver_error(error))
        if translated is None:
            raise
        raise translated from error


def error_code(error: BaseException) -> str | None:
    """Return PostgreSQL's code for an error of the driver, of SQLAlchemy, or translated here."""
    cause = error.__cause__ if isinstance(error, TrustwalkError) else error
    return getattr(_driver_error(cause), "pgcode", None)


def _driver_error(error: BaseException | None) -> BaseException | None:
    return error.orig if isinstance(error, exc.DBAPIError) else error


def _as_trustwalk_error(error: BaseException | None) -> TrustwalkError | None:
    code = getattr(error, "pgcode", None)
    # Later lines may quote an agent's id. But of a list of hosts, each has a line of its own.
    first, *later = str(error).strip().split("\n")
    cause = "; ".join([first, *(line for line in later if line.startswith("connection to server"))])
    match code:
        case codes.NUMERIC_VALUE_OUT_OF_RANGE if "overflow" in cause:
            return InvalidInputError(
                "the weights of one pair add up to more than a number can hold"
            )
        case codes.LOCK_NOT_AVAILABLE:
            return UnavailableError("a long write, such as an import, is under way; try again")
        case codes.INSUFFICIENT_PRIVILEGE:
            return ConflictError(f"Trustwalk's database user lacks a right: {cause}")
        case codes.OBJECT_NOT_IN_PREREQUISITE_STATE:
            return ConflictError(f"the database refused the change: {cause}")
        case codes.INVALID_SCHEMA_NAME | codes.UNDEFINED_TABLE:
            return UnavailableError(NOT_MIGRATED)
    if code in _UNAVAILABLE:
        return UnavailableError(f"{_UNAVAILABLE[code]}: {cause}")
    # An error with no code never reached the server.
    if isinstance(error, psycopg2.OperationalError) or code is None:
        return UnavailableError(f"the database is unavailable: {cause}")
    return None
