"""What every question is asked through: the database, the graph cache and the turns to solve."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING

from sqlalchemy import Connection

from trustwalk.models.db import cursors
from trustwalk.models.db.database import Database
from trustwalk.models.store import agents, graphs, lookups, revisions, seeds, snapshots
from trustwalk.models.store.agents import AgentRow
from trustwalk.models.store.revisions import GraphRow
from trustwalk.queries.admission import Admission, current_asker
from trustwalk.queries.context import QuestionContext
from trustwalk.schemas._questions import Question

if TYPE_CHECKING:
    from trustwalk.queries.cache import CachedGraph, GraphCache


class Reader:
    """Serves any number of threads, of which only a few solve at once."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self.admission = Admission(database.settings.heavy_queries)

    @cached_property
    def _cache(self) -> "GraphCache":
        # Imported late, so that a command that reads only stored scores never loads the solver.
        from trustwalk.queries.cache import GraphCache

        return GraphCache(self.database.settings)

    @contextmanager
    def solving(
        self,
        graph: str,
        question: Question,
        names: Collection[str],
        *,
        optional: Collection[str] = (),
        seed_set: str | None = None,
        whole: bool = False,
        usable: Callable[["CachedGraph"], bool] = lambda cached: True,
    ) -> Iterator[QuestionContext]:
        """Take a turn to solve a question about ``names``, which must exist, and ``optional``.

        A later page of a list is solved on the snapshot that its cursor names. A ``whole`` answer
        cannot leave agents out, so it is solved on the newest revision if the snapshot lacks a
        named agent or shows one who has since been flagged or removed. So is any answer
        for which the snapshot is not ``usable``.
        """
        pinned = cursors.decode(getattr(question, "cursor", None), cursors.InRanking).snapshot_id
        with self.admission.turn():
            with self.database.reading() as connection:
                row = revisions.find_graph(connection, graph)
                known = agents.find_all(connection, row.id, names)
                known |= agents.find_known(connection, row.id, optional)
                if seed_set is not None:
                    seeds.find_seed_set(connection, row.id, seed_set)
                snapshot = snapshots.find_for_page(connection, row, pinned)
                outdated = row.revision > row.scored_revision or row.settings["half_life_days"]
                fresh = question.fresh and pinned is None and outdated
                load = self._cache.newest if fresh else self._cache.published
                context = _context(connection, row, load(connection, row, snapshot), known)
                if not usable(context.cached) or (
                    whole and (context.hidden("blocked") or not all(map(context.has, known)))
                ):
                    newest = self._cache.newest(connection, row, snapshot)
                    context = _context(connection, row, newest, known)
            graphs.require_revision(graph, context.cached.data.revision, question.min_revision)
            # Loading a large graph takes long enough for the asker to give up.
            current_asker.get().require_present()
            yield context


def _context(
    connection: Connection, graph: GraphRow, cached: "CachedGraph", known: dict[str, AgentRow]
) -> QuestionContext:
    revision = cached.data.revision
    stale = graph.revision > revision
    flagged = lookups.flagged_agents(connection, graph.id, revision) if stale else set()
    removed = cached.stand_ins if graph.removed_revision > revision else ()
    return QuestionContext(cached, stale, known, flagged - cached.flags, removed)
