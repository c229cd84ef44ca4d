"""Dashboard sign-ins. The cookie holds a random token that stands in for a key."""

import datetime
import hmac
import secrets

from sqlalchemy import delete, func, insert

from trustwalk.models.db import tables
from trustwalk.models.db.database import Database
from trustwalk.models.store import keys
from trustwalk.models.store.keys import Caller

LIFETIME = datetime.timedelta(hours=12)


def sign_in(database: Database, caller: Caller) -> str:
    """Return a new token with the caller's rights."""
    token = secrets.token_urlsafe(32)
    with database.transaction() as connection:
        connection.execute(
            insert(tables.sessions).values(
                digest=keys.digest(token),
                key_id=caller.key_id,
                seal=_seal(database, caller.key_id, token),
                expires_at=func.now() + LIFETIME,
            )
        )
    return token


def sign_out(database: Database, token: str) -> None:
    """End a sign-in."""
    with database.transaction() as connection:
        connection.execute(
            delete(tables.sessions).where(tables.sessions.c.digest == keys.digest(token))
        )


def authenticate(database: Database, token: str) -> Caller | None:
    """Return who signed in with this token, unless it has expired or its key is no longer valid."""
    rows = database.fetch(
        "SELECT key_id, seal FROM trustwalk.sessions "
        "WHERE digest = %(digest)s AND expires_at > now()",
        {"digest": keys.digest(token)},
    )
    for key_id, seal in rows:
        if hmac.compare_digest(seal, _seal(database, key_id, token)):
            return keys.caller_by_id(database, key_id)
    return None


def csrf_token(token: str) -> str:
    """Return a sign-in's CSRF token, which only a page of this site can learn."""
    return _sign(token, "csrf")


def _seal(database: Database, key_id: str, token: str) -> str:
    """Return a signature that ties a sign-in to its key, so that a new admin key ends it."""
    admin_key = database.settings.admin_key
    by_admin = admin_key is not None and key_id == keys.ADMINISTRATOR.key_id
    return _sign(token, admin_key.get_secret_value() if admin_key and by_admin else key_id)


def _sign(token: str, message: str) -> str:
    return hmac.new(token.encode(errors="replace"), message.encode(), "sha256").hexdigest()
