"""Calls that are about no one graph."""

import uuid
from collections.abc import Iterable

from trustwalk import schemas
from trustwalk._limits import check_name, quoted
from trustwalk.client import _waiting
from trustwalk.client._actions import Procedure
from trustwalk.client._api import Api, Call
from trustwalk.client._methods import listing, operation
from trustwalk.client._paging import Pages
from trustwalk.client._requests import body_of, query_of
from trustwalk.errors import InvalidInputError, UnavailableError


class ServiceCalls:
    """Graphs, jobs, keys and health."""

    _api: Api

    @property
    def url(self) -> str:
        """The API's address."""
        return self._api.url

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.url!r})"

    @listing
    def graphs(self) -> Pages[schemas.Graph]:
        """Iterate over the graphs that the key may read, in order of name."""
        call = Call("GET", "/v1/graphs")
        return Pages(self._api, call, schemas.GraphPage, lambda page: page.graphs)

    @operation
    def job(self, job: schemas.Job | uuid.UUID | str) -> Procedure[schemas.Job]:
        """Return a job's present state, progress and error."""
        return self._api.fetch(schemas.Job, Call("GET", _job_path(job)))

    @operation
    def wait_for_job(
        self, job: schemas.Job | uuid.UUID | str, *, timeout: float | None = 300
    ) -> Procedure[schemas.Job]:
        """Return a job once it has succeeded, or raise JobFailedError or WaitTimeoutError."""
        return _waiting.for_job(self._api, _job_path(job), timeout)

    @operation
    def keys(self) -> Procedure[list[schemas.Key]]:
        """Return every key, oldest first and without its secret."""
        return (yield from self._api.fetch(schemas.KeyList, Call("GET", "/v1/keys"))).keys

    @operation
    def create_key(
        self,
        name: str,
        scope: schemas.Scope = "read",
        *,
        graphs: Iterable[str] | None = None,
        rate_limit: int | None = None,
    ) -> Procedure[schemas.IssuedKey]:
        """Issue a key, for all graphs or only some. Only this answer holds its ``secret``."""
        body = body_of(schemas.NewKey, name=name, scope=scope, graphs=graphs, rate_limit=rate_limit)
        # A repeat would leave a second valid key, whose secret nobody has seen.
        call = Call("POST", "/v1/keys", body=body, harmless=False)
        return self._api.fetch(schemas.IssuedKey, call)

    @operation
    def revoke_key(self, key_id: str) -> Procedure[schemas.Key]:
        """Revoke the key with this ``id``."""
        return self._api.fetch(schemas.Key, Call("DELETE", f"/v1/keys/{check_name(key_id)}"))

    @operation
    def whoami(self) -> Procedure[schemas.Session]:
        """Return the name, scope and graphs of the client's own key."""
        return self._api.fetch(schemas.Session, Call("GET", "/v1/session"))

    @listing
    def audit(self, graph: str | None = None) -> Pages[schemas.AuditEvent]:
        """Iterate over the audit log, or the part about one graph, newest first."""
        call = Call("GET", "/v1/audit", query_of(schemas.AuditQuery, graph=graph))
        return Pages(self._api, call, schemas.AuditPage, lambda page: page.events)

    @operation
    def status(self) -> Procedure[schemas.Status]:
        """Return what is wrong with the service, if anything, and what to do about it."""
        return self._api.fetch(schemas.Status, Call("GET", "/v1/status"))

    @operation
    def metrics(self) -> Procedure[str]:
        """Return the metrics in Prometheus's text format."""
        return (yield from self._api.send(Call("GET", "/metrics"))).text

    @operation
    def is_alive(self) -> Procedure[bool]:
        """Say whether the API's process answers now. It is asked once."""
        return self._probe("/healthz")

    @operation
    def is_ready(self) -> Procedure[bool]:
        """Say whether the API can reach its database now. It is asked once."""
        return self._probe("/readyz")

    def _probe(self, path: str) -> Procedure[bool]:
        try:
            yield from self._api.send(Call("GET", path), once=True)
        except UnavailableError:
            return False
        return True


def _job_path(job: schemas.Job | uuid.UUID | str) -> str:
    try:
        return f"/v1/jobs/{job.id if isinstance(job, schemas.Job) else uuid.UUID(str(job))}"
    except ValueError:
        raise InvalidInputError(f"{quoted(job)} is not a job's id") from None
