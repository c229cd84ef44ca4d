"""Calls that write a graph, list what it holds, and follow its jobs."""

import secrets
from collections.abc import Iterable, Mapping
from typing import Unpack

from trustwalk import schemas
from trustwalk.client import _batches, _waiting
from trustwalk.client._actions import Procedure
from trustwalk.client._api import Call
from trustwalk.client._batches import Row
from trustwalk.client._calls.base import AboutGraph, seeds_route
from trustwalk.client._errors import ApiNotFoundError
from trustwalk.client._methods import listing, operation
from trustwalk.client._options import SettingKeywords, WaitOptions
from trustwalk.client._paging import Pages
from trustwalk.client._requests import body_of, query_of
from trustwalk.errors import InvalidInputError, NotFoundError
from trustwalk.schemas import Waiting


class ContentCalls(AboutGraph):
    """Settings, interactions, edges, agents, flags, seed sets and jobs."""

    @operation
    def create(self, **settings: Unpack[SettingKeywords]) -> Procedure[schemas.Graph]:
        """Make sure that the graph exists with these settings.

        An existing graph keeps its data and its other settings, so an app may call this at start.
        """
        body = body_of(schemas.GraphSettings, **settings)
        try:
            return (yield from self._api.fetch(schemas.Graph, Call("PATCH", self._path, body=body)))
        except NotFoundError:
            pass
        return (yield from self._api.fetch(schemas.Graph, Call("PUT", self._path, body=body)))

    @operation
    def update(self, **settings: Unpack[SettingKeywords]) -> Procedure[schemas.Graph]:
        """Change the settings that are named, and keep the rest."""
        body = body_of(schemas.GraphSettings, **settings)
        return self._api.fetch(schemas.Graph, Call("PATCH", self._path, body=body))

    @operation
    def info(self, **options: Unpack[WaitOptions]) -> Procedure[schemas.Graph]:
        """Return the graph's settings, size and freshness."""
        query = query_of(Waiting, **options)
        return self._api.fetch(schemas.Graph, Call("GET", self._path, query))

    @operation
    def delete(self) -> Procedure[None]:
        """Delete the graph with everything in it."""
        try:
            yield from self._api.send(Call("DELETE", self._path))
        except ApiNotFoundError as error:
            if not error.maybe_applied:
                raise

    @operation
    def record(
        self, interactions: Iterable[Row], *, id_prefix: str | None = None
    ) -> Procedure[schemas.Recorded]:
        """Add any number of interactions, each exactly once however often it has to be sent.

        Each is an ``Interaction``, a mapping with its fields, or a tuple
        ``(source, target[, weight[, at[, id]]])``. They go in batches, each all or none. One
        without an id gets ``"{id_prefix}:{its position}"``. The prefix is random unless given;
        giving it makes the whole call safe to repeat.
        """
        prefix = secrets.token_urlsafe(12) if id_prefix is None else id_prefix
        return _batches.record(self._api, f"{self._path}/interactions", interactions, prefix)

    @operation
    def set_edges(self, edges: Iterable[Row]) -> Procedure[schemas.Recorded]:
        """Give each pair one weight, in place of all the interactions that it had.

        Each is a ``Rating``, a mapping with its fields, or ``(source, target[, weight[, at]])``.
        """
        return _batches.set_edges(self._api, f"{self._path}/edges", edges)

    @operation
    def remove_edge(self, source: str, target: str) -> Procedure[schemas.Change]:
        """Remove a pair's edge and interactions. The two agents stay."""
        pair = query_of(schemas.Rating, source=source, target=target)
        return self._api.fetch(schemas.Change, Call("DELETE", f"{self._path}/edges", pair))

    @listing
    def edges(self, *, source: str | None = None, target: str | None = None) -> Pages[schemas.Edge]:
        """Iterate over the graph's edges, or those from a source or to a target."""
        query = query_of(schemas.EdgeQuery, source=source, target=target)
        call = Call("GET", f"{self._path}/edges", query)
        return Pages(self._api, call, schemas.EdgePage, lambda page: page.edges)

    @listing
    def agents(self, prefix: str = "") -> Pages[schemas.Agent]:
        """Iterate over the agents whose id starts with ``prefix``, in code-point order."""
        query = query_of(schemas.AgentQuery, prefix=prefix or None)
        call = Call("GET", f"{self._path}/agents", query)
        return Pages(self._api, call, schemas.AgentPage, lambda page: page.agents)

    @operation
    def agent(self, agent: str) -> Procedure[schemas.AgentProfile]:
        """Return an agent's flag, edge counts and centralities."""
        call = Call("GET", f"{self._path}/agents/profile", _naming(agent))
        return self._api.fetch(schemas.AgentProfile, call)

    @operation
    def erase_agent(self, agent: str) -> Procedure[schemas.Change]:
        """Erase an agent: its id, interactions, flags and seeds."""
        return self._remove(Call("DELETE", f"{self._path}/agents", _naming(agent)))

    @operation
    def flag(self, agent: str, reason: str = "") -> Procedure[schemas.Change]:
        """Flag a bad actor. It is hidden at once; others' scores follow with the next snapshot."""
        body = body_of(schemas.NewFlag, agent=agent, reason=reason)
        return self._api.fetch(schemas.Change, Call("PUT", f"{self._path}/flags", body=body))

    @operation
    def unflag(self, agent: str) -> Procedure[schemas.Change]:
        """Lift an agent's flag."""
        call = Call("DELETE", f"{self._path}/flags", _naming(agent))
        return self._api.fetch(schemas.Change, call)

    @listing
    def flags(
        self, agent: str | None = None, *, history: bool = False, batch: int | None = None
    ) -> Pages[schemas.Flag]:
        """Iterate over the flags in force, newest first, or with ``history`` the lifted too."""
        query = query_of(schemas.FlagQuery, agent=agent, history=history, batch=batch)
        call = Call("GET", f"{self._path}/flags", query)
        return Pages(self._api, call, schemas.FlagPage, lambda page: page.flags)

    @operation
    def set_seeds(
        self, seed_set: str, seeds: Mapping[str, float] | Iterable[str]
    ) -> Procedure[schemas.Change]:
        """Create a seed set or replace its seeds: ids of equal weight, or ids with weights."""
        if isinstance(seeds, str):
            raise InvalidInputError("seeds must be many ids: put a single one in a list")
        weights = seeds if isinstance(seeds, Mapping) else dict.fromkeys(seeds, 1)
        body = body_of(schemas.SeedWeights, seeds=weights)
        call = Call("PUT", self._path + seeds_route(seed_set), body=body)
        return self._api.fetch(schemas.Change, call)

    @operation
    def seeds(self, seed_set: str) -> Procedure[schemas.SeedSet]:
        """Return a seed set with its weights."""
        return self._api.fetch(schemas.SeedSet, Call("GET", self._path + seeds_route(seed_set)))

    @operation
    def seed_sets(self) -> Procedure[list[schemas.SeedSetSummary]]:
        """Return the name and size of each seed set."""
        call = Call("GET", f"{self._path}/seeds")
        return (yield from self._api.fetch(schemas.SeedSetList, call)).seed_sets

    @operation
    def delete_seeds(self, seed_set: str) -> Procedure[schemas.Change]:
        """Delete a seed set."""
        return self._remove(Call("DELETE", self._path + seeds_route(seed_set)))

    @operation
    def wait(
        self, revision: int | None = None, *, timeout: float | None = 300
    ) -> Procedure[schemas.Graph]:
        """Return the graph once ``revision`` is scored; by default, all that is written so far.

        Raises JobFailedError as soon as the job for it has failed, and WaitTimeoutError after
        ``timeout`` seconds.
        """
        return _waiting.for_revision(self._api, self._path, revision, timeout)

    @operation
    def recompute(self, *, betweenness: bool = False, full: bool = False) -> Procedure[schemas.Job]:
        """Queue a job now, or hurry the one that is waiting. Writes queue theirs by themselves."""
        body = body_of(schemas.NewJob, betweenness=betweenness, full=full)
        return self._api.fetch(schemas.Job, Call("POST", f"{self._path}/jobs", body=body))

    @listing
    def jobs(self, state: schemas.JobState | None = None) -> Pages[schemas.Job]:
        """Iterate over the graph's jobs, or those in one state, newest first."""
        call = Call("GET", f"{self._path}/jobs", query_of(schemas.JobQuery, state=state))
        return Pages(self._api, call, schemas.JobPage, lambda page: page.jobs)

    def _remove(self, call: Call) -> Procedure[schemas.Change]:
        """Send a removal. "Not found" is a success if an attempt whose answer was lost did it."""
        try:
            return (yield from self._api.fetch(schemas.Change, call))
        except ApiNotFoundError as error:
            if not error.maybe_applied:
                raise
        graph = yield from self._api.fetch(schemas.Graph, Call("GET", self._path))
        return schemas.Change(revision=graph.revision, changed=False)


def _naming(agent: str) -> Mapping[str, object]:
    return query_of(schemas.NewFlag, agent=agent)
