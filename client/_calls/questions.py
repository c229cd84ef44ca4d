"""Calls that ask a graph for scores and measures."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, Literal, Unpack, get_args

import httpx

from trustwalk import schemas
from trustwalk.client import _paging
from trustwalk.client._actions import Procedure
from trustwalk.client._api import Call, Reply
from trustwalk.client._calls.base import AboutGraph, seeds_route
from trustwalk.client._methods import operation
from trustwalk.client._options import (
    AvoidOptions,
    FreshOptions,
    RankingOptions,
    ScoreOptions,
    SourceOptions,
    TopOptions,
    TrustOptions,
    WaitOptions,
)
from trustwalk.client._requests import one_of, query_of
from trustwalk.errors import UnknownAgentError
from trustwalk.results import FallOrder

# Proxies commonly refuse a request line of over 8 KB.
_LONGEST_QUERY = 4_000


class QuestionCalls(AboutGraph):
    """Each answer names its ``revision``, and says whether it is ``stale``."""

    @operation
    def assess(
        self,
        source: str | None,
        targets: Iterable[str],
        *,
        seed_set: str | None = None,
        reasons: bool = False,
        **options: Unpack[AvoidOptions],
    ) -> Procedure[schemas.Assessments]:
        """Return the risk of a deal with each target, in order. A visitor's source is None."""
        query = query_of(
            schemas.AssessmentQuery,
            source=source,
            targets=targets,
            seed_set=seed_set,
            reasons=reasons,
            **options,
        )
        return self._post(schemas.Assessments, "/assessments", query)

    @operation
    def trust(
        self, source: str, target: str, **options: Unpack[TrustOptions]
    ) -> Procedure[schemas.Score]:
        """Return how far the source should trust the target: by default exactly, stored or not."""
        query = query_of(schemas.TrustQuery, source=source, target=target, **options)
        if _fits_a_url(query):
            return (yield from self._get(schemas.Score, "/trust", query))
        query["targets"] = [query.pop("target")]
        batch = yield from self._post(schemas.BatchScores, "/trust/batch", query)
        (row,) = batch.scores
        if row.score is None:
            raise UnknownAgentError(row.target)
        return schemas.Score(**batch.model_dump(), target=row.target, score=row.score)

    @operation
    def trust_many(
        self, source: str, targets: Iterable[str], **options: Unpack[TrustOptions]
    ) -> Procedure[schemas.BatchScores]:
        """Return the source's score of each target, in order. An unknown target's is None."""
        query = query_of(schemas.BatchQuery, source=source, targets=targets, **options)
        return self._post(schemas.BatchScores, "/trust/batch", query)

    @operation
    def top(
        self, source: str, k: int | None = 10, **options: Unpack[TopOptions]
    ) -> Procedure[schemas.Ranking]:
        """Return the ``k`` agents that the source trusts most, or with None all that it trusts."""
        query = query_of(schemas.TopQuery, source=source, **options)
        ask = self._get if _fits_a_url(query) else self._post
        return _paging.first(
            k, lambda page: ask(schemas.Ranking, "/trust/top", query | page), lambda r: r.scores
        )

    @operation
    def rank(
        self,
        source: str,
        target: str,
        *,
        prefix: str | None = None,
        **options: Unpack[SourceOptions],
    ) -> Procedure[schemas.RankedScore]:
        """Return a pair's score, with its rank and percentile among all whom the source reaches."""
        among = {"prefix": prefix} if prefix else {}
        query = query_of(schemas.RankQuery, source=source, target=target, **among, **options)
        return self._get(schemas.RankedScore, "/trust/rank", query)

    @operation
    def trusters(
        self, target: str, k: int | None = 10, **options: Unpack[ScoreOptions]
    ) -> Procedure[schemas.Trusters]:
        """Return the ``k`` agents that trust the target most."""
        query = query_of(schemas.TrustersQuery, target=target, **options)
        return _paging.first(
            k,
            lambda page: self._get(schemas.Trusters, "/trust/trusters", query | page),
            lambda ranking: ranking.scores,
        )

    @operation
    def explain(
        self, source: str, target: str, k: int = 10, **options: Unpack[SourceOptions]
    ) -> Procedure[schemas.ExplainedScore]:
        """Return why the source gives the target its score, with ``k`` entries in each list."""
        query = query_of(schemas.ExplainQuery, source=source, target=target, limit=k, **options)
        return self._get(schemas.ExplainedScore, "/trust/explain", query)

    @operation
    def history(
        self,
        source: str,
        target: str,
        *,
        variant: schemas.Variant = "blocked",
        **options: Unpack[WaitOptions],
    ) -> Procedure[schemas.History]:
        """Return one pair's score in each snapshot still kept, oldest first."""
        pair = {"source": source, "target": target}
        query = query_of(schemas.HistoryQuery, **pair, variant=variant, **options)
        return self._get(schemas.History, "/trust/history", query)

    @operation
    def preview_flag(
        self,
        agent: str,
        k: int = 10,
        *,
        order: FallOrder = "share",
        **options: Unpack[FreshOptions],
    ) -> Procedure[schemas.PreviewedFlag]:
        """Return the ``k`` agents whose global trust would fall most if this one were flagged."""
        query = query_of(schemas.PreviewQuery, agent=agent, limit=k, order=order, **options)
        return self._get(schemas.PreviewedFlag, "/flags/preview", query)

    @operation
    def seeded(
        self,
        seed_set: str,
        k: int | None = 10,
        measure: schemas.SeedMeasure = "pht",
        **options: Unpack[RankingOptions],
    ) -> Procedure[schemas.SeedRanking]:
        """Return the ``k`` agents that a stored seed set trusts most."""
        route = f"{seeds_route(seed_set)}/top"
        query = query_of(schemas.SeedTopQuery, measure=measure, **options)
        return _paging.first(
            k,
            lambda page: self._get(schemas.SeedRanking, route, query | page),
            lambda ranking: ranking.scores,
        )

    @operation
    def seeded_by(
        self,
        seeds: Mapping[str, float],
        k: int | None = 10,
        measure: schemas.SeedMeasure = "pht",
        **options: Unpack[RankingOptions],
    ) -> Procedure[schemas.SeededRanking]:
        """Return the ``k`` agents that these weighted sources trust most. Nothing is stored."""
        query = query_of(schemas.SeededTopQuery, seeds=seeds, measure=measure, **options)
        return _paging.first(
            k,
            lambda page: self._post(schemas.SeededRanking, "/trust/seeded/top", query | page),
            lambda ranking: ranking.scores,
        )

    @operation
    def seeded_many(
        self,
        seeds: str | Mapping[str, float],
        targets: Iterable[str],
        measure: schemas.SeedMeasure = "pht",
        **options: Unpack[SourceOptions],
    ) -> Procedure[schemas.SeededScores]:
        """Return each target's score from a stored seed set, by name, or from weighted sources."""
        fields = {"targets": targets, "measure": measure, **options}
        if isinstance(seeds, str):
            query = query_of(schemas.SeedBatchQuery, **fields)
            return self._post(schemas.SeededScores, f"{seeds_route(seeds)}/batch", query)
        query = query_of(schemas.SeededBatchQuery, seeds=seeds, **fields)
        return self._post(schemas.SeededScores, "/trust/seeded/batch", query)

    @operation
    def seeded_trust(
        self,
        seed_set: str,
        target: str,
        measure: schemas.SeedMeasure = "pht",
        **options: Unpack[SourceOptions],
    ) -> Procedure[schemas.SeedScore]:
        """Return a stored seed set's score of one agent."""
        query = query_of(schemas.SeedScoreQuery, target=target, measure=measure, **options)
        return self._get(schemas.SeedScore, f"{seeds_route(seed_set)}/trust", query)

    @operation
    def leaderboard(
        self,
        measure: schemas.Centrality = "global_trust",
        k: int | None = 10,
        *,
        variant: Literal["base", "blocked"] = "blocked",
        **options: Unpack[WaitOptions],
    ) -> Procedure[schemas.Leaderboard]:
        """Return the ``k`` most central agents."""
        route = f"/leaderboards/{one_of(get_args(schemas.Centrality), measure, 'measure')}"
        query = query_of(schemas.LeaderboardQuery, variant=variant, **options)
        return _paging.first(
            k,
            lambda page: self._get(schemas.Leaderboard, route, query | page),
            lambda board: board.agents,
        )

    @operation
    def pseudoinverse_entry(
        self, row: str | None, column: str | None, **options: Unpack[FreshOptions]
    ) -> Procedure[schemas.WalkValue]:
        """Return one entry of the Laplacian's pseudoinverse. None is the evaporation node."""
        query = query_of(schemas.EntryQuery, row=row, column=column, **options)
        return self._get(schemas.WalkValue, "/walk/pseudoinverse", query)

    @operation
    def visits(
        self, source: str, via: str, target: str | None = None, **options: Unpack[AvoidOptions]
    ) -> Procedure[schemas.WalkValue]:
        """Return how often a walk is expected at ``via`` before it meets the target, or ends."""
        query = query_of(schemas.PassageQuery, source=source, via=via, target=target, **options)
        return self._get(schemas.WalkValue, "/walk/visits", query)

    @operation
    def passage_probability(
        self, source: str, via: str, target: str | None = None, **options: Unpack[AvoidOptions]
    ) -> Procedure[schemas.WalkValue]:
        """Return the chance that a walk passes ``via`` before it meets the target, or ends."""
        query = query_of(schemas.PassageQuery, source=source, via=via, target=target, **options)
        return self._get(schemas.WalkValue, "/walk/passage", query)

    @operation
    def hitting_time(
        self, source: str, target: str | None = None, **options: Unpack[AvoidOptions]
    ) -> Procedure[schemas.WalkValue]:
        """Return the expected steps from the source to the target, or to evaporation."""
        query = query_of(schemas.HittingQuery, source=source, target=target, **options)
        return self._get(schemas.WalkValue, "/walk/hitting-time", query)

    @operation
    def commute_time(
        self, source: str, target: str, **options: Unpack[AvoidOptions]
    ) -> Procedure[schemas.WalkValue]:
        """Return the expected steps from the source to the target and back."""
        query = query_of(schemas.CommuteQuery, source=source, target=target, **options)
        return self._get(schemas.WalkValue, "/walk/commute-time", query)

    def _get(self, reply: type[Reply], route: str, query: Mapping[str, Any]) -> Procedure[Reply]:
        return self._api.fetch(reply, Call("GET", self._path + route, query))

    def _post(self, reply: type[Reply], route: str, query: Mapping[str, Any]) -> Procedure[Reply]:
        """Ask in the body. Only ``wait`` stays in the URL, where each attempt shortens it."""
        fields = dict(query)
        in_url = {"wait": fields.pop("wait")} if "wait" in fields else {}
        body = json.dumps(fields, ensure_ascii=False).encode()
        return self._api.fetch(reply, Call("POST", self._path + route, in_url, body))


def _fits_a_url(query: Mapping[str, Any]) -> bool:
    # One pair always fits, and only its GET is exact on a graph whose stored scores are estimates.
    return not query.get("avoid") or len(str(httpx.QueryParams(query))) <= _LONGEST_QUERY
