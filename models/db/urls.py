"""Database URLs: reading one into libpq's keywords, and writing one for another role."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import zip_longest
from urllib.parse import quote, urlencode

import psycopg2
from psycopg2.extensions import parse_dsn
from sqlalchemy import exc, make_url
from sqlalchemy.dialects.postgresql.psycopg2 import PGDialect_psycopg2

from trustwalk.errors import InvalidInputError

_DEFAULTS = {
    "application_name": "trustwalk",
    "client_encoding": "utf8",
    "connect_timeout": "5",
    # Keep firewalls from forgetting a connection that is idle or waits for a long statement.
    "keepalives_idle": "15",
    "keepalives_interval": "5",
    "keepalives_count": "3",
}

# The keywords that say who connects, as opposed to where and how.
_CREDENTIALS = ("user", "password", "passfile", "sslcert", "sslkey", "sslpassword", "service")


def connection_arguments(url: str) -> dict[str, str]:
    """Return the keywords to connect with: the URL's, over Trustwalk's defaults."""
    given = parse_url(url)
    choice = {"target_session_attrs": "primary"} if "," in given.get("host", "") else {}
    return _DEFAULTS | choice | given


def parse_url(url: str) -> dict[str, str]:
    """Return libpq's keywords for a URL in SQLAlchemy's form or in libpq's own."""
    scheme, found, rest = url.partition("://")
    if found and scheme.partition("+")[0] not in ("postgres", "postgresql"):
        raise InvalidInputError("TRUSTWALK_DATABASE_URL must start with postgresql://")
    # SQLAlchemy forgives more in a password. Only libpq reads a list of hosts or an escaped one.
    with suppress(exc.ArgumentError, ValueError):
        parsed = make_url(url)
        if not {",", "%"} & set(parsed.host or ""):
            keywords = PGDialect_psycopg2().create_connect_args(parsed)[1]  # type: ignore[no-untyped-call]
            return {name: str(value) for name, value in keywords.items()}
    try:
        return dict(parse_dsn(f"postgresql://{rest}" if found else url))
    except psycopg2.Error:  # its message may quote the password
        raise InvalidInputError("TRUSTWALK_DATABASE_URL is not a URL") from None


def url_for_role(url: str, role: str, password: str) -> str:
    """Return ``url`` with another role's credentials in place of its own, as psql takes it."""
    keywords = {name: v for name, v in parse_url(url).items() if name not in _CREDENTIALS}
    query = {name: v for name, v in keywords.items() if name not in ("host", "port", "dbname")}
    database = keywords.get("dbname", "")
    return (
        f"postgresql://{quote(role, '')}:{quote(password, '')}@{_hosts(keywords)}"
        f"/{quote(database, '')}{'?' if query else ''}{urlencode(query, quote_via=quote)}"
    )


def _hosts(keywords: Mapping[str, str]) -> str:
    hosts, ports = keywords.get("host", "").split(","), keywords.get("port", "").split(",")
    return ",".join(
        (f"[{host}]" if ":" in host else quote(host, "")) + (f":{port}" if port else "")
        for host, port in zip_longest(hosts, ports, fillvalue=ports[0])
    )
