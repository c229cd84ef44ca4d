"""Calls for moderators: finding leads, looking into them, and flagging or dismissing them."""

from collections.abc import Iterable
from typing import Literal, Unpack

from trustwalk import schemas
from trustwalk.client import _paging
from trustwalk.client._actions import Procedure
from trustwalk.client._api import Call
from trustwalk.client._calls.base import AboutGraph
from trustwalk.client._methods import listing, operation
from trustwalk.client._options import FreshOptions, WaitOptions
from trustwalk.client._paging import Pages
from trustwalk.client._requests import body_of, query_of
from trustwalk.errors import InvalidInputError
from trustwalk.results import FallOrder


class ReviewCalls(AboutGraph):
    """Leads are only suggestions: nothing is flagged until someone asks."""

    @operation
    def suspects(
        self,
        k: int | None = 50,
        *,
        agent: str | None = None,
        dismissed: bool = False,
        **options: Unpack[WaitOptions],
    ) -> Procedure[schemas.SuspectPage]:
        """Return the ``k`` agents against whom the community has the most evidence."""
        query = query_of(schemas.LeadQuery, agent=agent, dismissed=dismissed, **options)
        path = f"{self._path}/suspects"
        return _paging.first(
            k,
            lambda page: self._api.fetch(schemas.SuspectPage, Call("GET", path, query | page)),
            lambda page: page.suspects,
        )

    @operation
    def rings(
        self,
        k: int | None = 30,
        *,
        agent: str | None = None,
        dismissed: bool = False,
        **options: Unpack[WaitOptions],
    ) -> Procedure[schemas.RingPage]:
        """Return the ``k`` most suspicious rings, or the one that ``agent`` is in."""
        query = query_of(schemas.LeadQuery, agent=agent, dismissed=dismissed, **options)
        path = f"{self._path}/rings"
        return _paging.first(
            k,
            lambda page: self._api.fetch(schemas.RingPage, Call("GET", path, query | page)),
            lambda page: page.rings,
        )

    @operation
    def dismiss(
        self, kind: schemas.LeadKind, agent: str, reason: str = ""
    ) -> Procedure[schemas.Change]:
        """Set a suspect, or the ring that ``agent`` is in, aside until there is new evidence."""
        body = body_of(schemas.Dismissal, kind=kind, agent=agent, reason=reason)
        return self._api.fetch(schemas.Change, Call("PUT", f"{self._path}/dismissals", body=body))

    @operation
    def reopen(self, kind: schemas.LeadKind, agent: str) -> Procedure[schemas.Change]:
        """Bring a dismissed lead back."""
        query = query_of(schemas.LeadName, kind=kind, agent=agent)
        return self._api.fetch(schemas.Change, Call("DELETE", f"{self._path}/dismissals", query))

    @listing
    def ratings(
        self, agent: str, direction: Literal["received", "given"] = "received"
    ) -> Pages[schemas.AgentRating]:
        """Iterate over an agent's ratings, negative first, each with the other party's level."""
        query = query_of(schemas.AgentRatingsQuery, agent=agent, direction=direction)
        call = Call("GET", f"{self._path}/agents/ratings", query)
        return Pages(self._api, call, schemas.AgentRatings, lambda page: page.ratings)

    @operation
    def subgraph(self, agents: Iterable[str]) -> Procedure[schemas.Subgraph]:
        """Return the edges among up to 200 agents, and each agent's level."""
        body = body_of(schemas.SubgraphQuery, agents=agents)
        return self._api.fetch(schemas.Subgraph, Call("POST", f"{self._path}/subgraph", body=body))

    @operation
    def preview_flags(
        self,
        agents: Iterable[str],
        k: int = 10,
        *,
        order: FallOrder = "share",
        **options: Unpack[FreshOptions],
    ) -> Procedure[schemas.PreviewedBatch]:
        """Return the ``k`` others whose global trust would fall most if all these were flagged."""
        body = body_of(schemas.BatchPreviewQuery, agents=agents, limit=k, order=order, **options)
        call = Call("POST", f"{self._path}/flags/preview", body=body)
        return self._api.fetch(schemas.PreviewedBatch, call)

    @operation
    def flag_batch(
        self, agents: Iterable[str], reason: str = ""
    ) -> Procedure[schemas.FlaggedBatch]:
        """Flag agents for one reason, all or none. The reply's ``batch`` lifts them again."""
        body = body_of(schemas.NewFlagBatch, agents=agents, reason=reason)
        call = Call("POST", f"{self._path}/flags/batches", body=body, harmless=False)
        return self._api.fetch(schemas.FlaggedBatch, call)

    @operation
    def unflag_batch(self, batch: int) -> Procedure[schemas.Change]:
        """Lift those flags of a batch that are still in force."""
        if type(batch) is not int:
            raise InvalidInputError(f"a batch is the number that flag_batch gave, not {batch!r}")
        call = Call("DELETE", f"{self._path}/flags/batches/{batch}")
        return self._api.fetch(schemas.Change, call)
