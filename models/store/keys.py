"""API keys. A key is 256 random bits, so a plain SHA-256 digest is all that needs storing."""

import hashlib
import hmac
import secrets
import time
from dataclasses import dataclass
from typing import get_args

from sqlalchemy import func, insert, select, update

from trustwalk._limits import check_id
from trustwalk.errors import NotFoundError
from trustwalk.models.db import tables
from trustwalk.models.db.database import Database
from trustwalk.models.store import audit
from trustwalk.schemas import IssuedKey, Key, KeyList, NewKey, Scope

#: How long an API process may go on trusting a key without asking the database again.
TRUST_SECONDS = 0.25

_keys = tables.api_keys


@dataclass(frozen=True)
class Caller:
    """The holder of a valid key, and what the key allows."""

    key_id: str
    name: str
    scope: Scope
    graphs: list[str] | None = None
    rate_limit: int | None = None

    @property
    def actor(self) -> str:
        """The caller as flags and the audit log name it."""
        return self.name if self is ADMINISTRATOR else f"{self.name} (key {self.key_id})"

    def has_scope(self, scope: Scope) -> bool:
        """Say whether the key has this scope or a wider one."""
        order = get_args(Scope)
        return order.index(self.scope) >= order.index(scope)


#: The holder of TRUSTWALK_ADMIN_KEY, which is never stored.
ADMINISTRATOR = Caller(key_id="settings", name="admin", scope="admin")


def create_key(database: Database, new: NewKey, actor: str) -> IssuedKey:
    """Issue a key. Its secret cannot be read again."""
    key_id = secrets.token_hex(6)
    secret = f"tw_{key_id}_{secrets.token_urlsafe(32)}"
    statement = insert(_keys).values(id=key_id, digest=digest(secret), **new.model_dump())
    with database.transaction() as connection:
        row = connection.execute(statement.returning(_keys)).mappings().one()
        graphs = "all graphs" if new.graphs is None else ", ".join(new.graphs)
        detail = f"{new.name} (key {key_id}): {new.scope} on {graphs}"
        audit.record(connection, actor, "key.create", detail=detail)
    return IssuedKey(**row, secret=secret)


def list_keys(database: Database) -> KeyList:
    """Return every key, revoked ones too."""
    with database.reading() as connection:
        rows = connection.execute(select(_keys).order_by(_keys.c.created_at, _keys.c.id))
        return KeyList(keys=[Key(**row) for row in rows.mappings()])


def revoke_key(database: Database, key_id: str, actor: str) -> Key:
    """Revoke a key. Once this returns, no API process accepts it."""
    chosen = _keys.c.id == check_id(key_id, "key id")
    with database.transaction() as connection:
        revoked = connection.execute(
            update(_keys).where(chosen, _keys.c.revoked_at.is_(None)).values(revoked_at=func.now())
        ).rowcount
        row = connection.execute(select(_keys).where(chosen)).mappings().first()
        if row is None:
            raise NotFoundError(f"unknown key {key_id!r}")
        if revoked:
            audit.record(connection, actor, "key.revoke", detail=f"{row['name']} (key {key_id})")
    time.sleep(TRUST_SECONDS)
    return Key(**row)


def authenticate(database: Database, secret: str) -> Caller | None:
    """Return who holds this key, or None if it is unknown or revoked."""
    admin_key = database.settings.admin_key
    if admin_key and hmac.compare_digest(digest(secret), digest(admin_key.get_secret_value())):
        return ADMINISTRATOR
    return _find(database, "digest", digest(secret))


def caller_by_id(database: Database, key_id: str) -> Caller | None:
    """Return the holder of a key that is still valid."""
    return ADMINISTRATOR if key_id == ADMINISTRATOR.key_id else _find(database, "id", key_id)


def digest(secret: str) -> str:
    """Return the form in which a secret is stored."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _find(database: Database, column: str, value: str) -> Caller | None:
    rows = database.fetch(
        "SELECT id AS key_id, name, scope, graphs, rate_limit FROM trustwalk.api_keys "
        f"WHERE {column} = %(value)s AND revoked_at IS NULL",
        {"value": value},
        into=Caller,
    )
    return rows[0] if rows else None
