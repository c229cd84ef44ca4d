"""Structured logs: one line a record, with the ids of the job or request, and without secrets."""

import datetime
import json
import logging
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import MappingProxyType
from urllib.parse import unquote

from trustwalk.config.settings import Settings

_fields: ContextVar[Mapping[str, object]] = ContextVar("fields", default=MappingProxyType({}))

_HIDDEN = "[hidden]"
_PASSWORD = re.compile(r"://[^/:@\s]*:((?:(?!;\w+://)\S)+)@|password=([^&\s]+)")
_API_KEY = re.compile(r"tw_[0-9a-f]+_[\w-]+")
# A shorter password is hidden only within URLs: elsewhere it would garble ordinary words.
_SHORTEST_SECRET = 6
_NOISY_LOGGERS = ("alembic", "celery", "httpx", "kombu", "numba", "uvicorn")


def configure_logging(settings: Settings) -> None:
    """Send every library's records to standard error, in the format of the settings."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(settings))
    logging.basicConfig(handlers=[handler], level=settings.log_level.upper(), force=True)
    logging.captureWarnings(True)
    for name in _NOISY_LOGGERS:
        logging.getLogger(name).setLevel(max(logging.WARNING, logging.root.level))


@contextmanager
def log_fields(**fields: object) -> Iterator[None]:
    """Add fields, such as a job's id, to every record logged within the block."""
    token = _fields.set({**_fields.get(), **fields})
    try:
        yield
    finally:
        _fields.reset(token)


def hide_secrets(message: str, settings: Settings) -> str:
    """Return ``message`` without API keys and the passwords of the settings."""
    return _hide(message, _secrets(settings))


class _Formatter(logging.Formatter):
    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._as_json = settings.log_format == "json"
        self._secrets = _secrets(settings)

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.datetime.fromtimestamp(record.created, datetime.UTC)
        message = _hide(record.getMessage(), self._secrets)
        fields = {
            name: value if isinstance(value, int | float) else _hide(str(value), self._secrets)
            for name, value in {**_fields.get(), **getattr(record, "fields", {})}.items()
        }
        if record.exc_info:
            fields["exception"] = _hide(self.formatException(record.exc_info), self._secrets)
        level = record.levelname.lower()
        if self._as_json:
            stamp = time.isoformat(timespec="milliseconds")
            return json.dumps(
                {"time": stamp, "level": level, "logger": record.name, "message": message} | fields
            )
        # Escaping keeps a user's text from starting a line of its own or steering the terminal.
        pairs = "".join(f" {name}={json.dumps(value)}" for name, value in fields.items())
        return f"{time:%H:%M:%S} {level:<7} {json.dumps(message)[1:-1]}{pairs}"


def _secrets(settings: Settings) -> list[str]:
    secrets = [settings.admin_key.get_secret_value()] if settings.admin_key else []
    for url in (settings.database_url, settings.broker_url):
        for found in _PASSWORD.finditer(url.get_secret_value() if url else ""):
            password = found[1] or found[2]
            secrets += [password, unquote(password)]
    return [secret for secret in secrets if len(secret) >= _SHORTEST_SECRET]


def _hide(message: str, secrets: list[str]) -> str:
    for secret in secrets:
        message = message.replace(secret, _HIDDEN)
    message = _PASSWORD.sub(lambda found: found[0].replace(found[1] or found[2], _HIDDEN), message)
    return _API_KEY.sub(_HIDDEN, message)
