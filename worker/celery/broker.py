"""The broker: what its URL means to Celery, and whether the server behind it will do."""

from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlencode, urlsplit

from kombu import Connection
from kombu.exceptions import OperationalError
from redis import RedisError, exceptions

from trustwalk.config.settings import Settings
from trustwalk.errors import InvalidInputError
from trustwalk.schemas import Finding

BROKER_ERRORS = (OperationalError, RedisError, OSError)

_SCHEMES = ("redis", "rediss", "redis+socket", "sentinel")
_CERTIFICATE_CHECKS = (
    "required",
    "optional",
    "none",
    "CERT_REQUIRED",
    "CERT_OPTIONAL",
    "CERT_NONE",
)

_NO_JOB_IS_LOST = "No job is lost meanwhile."
SILENT = Finding(
    problem="The broker does not answer, so workers are not woken.",
    remedy=f"Start Redis or correct TRUSTWALK_BROKER_URL. {_NO_JOB_IS_LOST}",
)
REPLICA = Finding(
    problem="The broker is a read-only replica, so workers are not woken.",
    remedy=f"Point TRUSTWALK_BROKER_URL at the primary, or use sentinel://. {_NO_JOB_IS_LOST}",
)
CLUSTER = Finding(
    problem="The broker runs in cluster mode, which Celery cannot use.",
    remedy="Point TRUSTWALK_BROKER_URL at a Redis or Valkey with cluster mode off.",
)
_UNTRUSTED = Finding(
    problem="The broker's TLS certificate fails its check, so workers are not woken.",
    remedy="Use a host name that it covers, and name its authority with &ssl_ca_certs=FILE.",
)
_UNCHECKED = Finding(
    problem="The broker's TLS certificate is not checked.",
    remedy="Add ?ssl_cert_reqs=required to TRUSTWALK_BROKER_URL, or =none to accept that.",
)


class Address(NamedTuple):
    """A broker's URL as Celery takes it, and the transport options that go with it."""

    url: str
    options: dict[str, Any]


def parse_address(url: str, timeout_seconds: float) -> Address:
    """Check a broker's URL, and move into options what Celery would not read from it."""
    scheme = url.partition("://")[0]
    if scheme not in _SCHEMES:
        raise InvalidInputError(
            "TRUSTWALK_BROKER_URL must start with redis://, rediss:// or sentinel://"
        )
    query = _query(url)
    if query.get("ssl_cert_reqs", "none") not in _CERTIFICATE_CHECKS:
        raise InvalidInputError("ssl_cert_reqs in TRUSTWALK_BROKER_URL must be required or none")
    timeouts = {"socket_timeout": timeout_seconds, "socket_connect_timeout": timeout_seconds}
    if scheme != "sentinel":
        return Address(url, timeouts)
    options = {
        "master_name": query.pop("master_name", "mymaster"),
        "sentinel_kwargs": {"password": query.pop("sentinel_password", None), **timeouts},
    }
    return Address(_sentinel_urls(url, query), timeouts | options)


def url_warnings(settings: Settings) -> list[Finding]:
    """Return what is unsafe about the broker's URL, though it works."""
    url = settings.broker_url.get_secret_value() if settings.broker_url else ""
    return [_UNCHECKED] if url.startswith("rediss:") and "ssl_cert_reqs" not in _query(url) else []


def diagnose(connection: Connection) -> Finding | None:
    """Return why the broker cannot carry messages now, or None if it can."""
    try:
        # This deletes nothing, but a replica refuses any write, and a cluster one on two keys.
        connection.default_channel.client.delete("trustwalk.probe.1", "trustwalk.probe.2")
    except exceptions.ReadOnlyError:
        return REPLICA
    except exceptions.NoPermissionError:
        return None
    except BROKER_ERRORS as error:
        in_cluster = isinstance(error, exceptions.ClusterError | exceptions.ClusterCrossSlotError)
        if in_cluster or "cluster mode" in str(error):
            return CLUSTER
        return _UNTRUSTED if "CERTIFICATE_VERIFY_FAILED" in str(error) else SILENT
    return None


def _query(url: str) -> dict[str, str]:
    return dict(pair for part in url.split(";") for pair in parse_qsl(part.partition("?")[2]))


def _sentinel_urls(url: str, query: dict[str, str]) -> str:
    """Repeat the password and the database in each URL of a list, since Celery may read any one."""
    parts = [urlsplit(part if "://" in part else f"//{part}") for part in url.split(";")]
    login = max(("".join(part.netloc.rpartition("@")[:2]) for part in parts), key=len)
    ending = max((part.path for part in parts), key=len) + (f"?{urlencode(query)}" if query else "")
    return ";".join(f"sentinel://{login}{part.netloc.rpartition('@')[2]}{ending}" for part in parts)
