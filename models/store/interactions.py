"""Adding batches of interactions, with the agents and edges that they make.

Batches from different callers can share a transaction. Each still has its own revision and reply.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from sqlalchemy import exc, text

from trustwalk._limits import quoted
from trustwalk.errors import ConflictError, InvalidInputError, TrustwalkError
from trustwalk.models.db.database import Database
from trustwalk.models.jobs import queue
from trustwalk.models.store import import_locks, revisions
from trustwalk.models.store.import_locks import ImportUnderWayError
from trustwalk.models.store.revisions import Write
from trustwalk.schemas import InteractionBatch, Rating, Recorded

#: SQL that picks a graph's interactions without telling the planner which graph. It would take one
#: that its statistics lack for empty, and then read all its rows for each id that is looked up.
IN_GRAPH = "graph_id = (SELECT CAST(:graph AS integer))"

_FIND_IDS = text(f"""
    SET LOCAL enable_seqscan = off;
    SELECT known.* FROM unnest(CAST(:ids AS text[])) AS wanted(id), LATERAL (
        SELECT external_id, (SELECT name FROM trustwalk.agents WHERE id = i.source),
               (SELECT name FROM trustwalk.agents WHERE id = i.target), weight
        FROM trustwalk.interactions i WHERE {IN_GRAPH} AND external_id = wanted.id OFFSET 0
    ) AS known
""")

_ADD = """trustwalk._add_interactions(
    {graph}, :names, :first_named, :batches, :sources, :targets, CAST(:weights AS float8[]),
    CAST(:times AS timestamptz[]), CAST(:ids AS text[]), :removed_edges
)"""
_ADD_LOCKED = text(f"SELECT {_ADD.format(graph=':graph, :revision')}")
_ADD_ON_LOCKING = f"CASE WHEN {import_locks.NO_IMPORT} THEN {_ADD.format(graph='id, revision')} END"

#: What an interaction's id stands for: its source, target and weight.
_Meanings = dict[str, tuple[str, str, float]]


def record(database: Database, graph: str, batch: InteractionBatch) -> Recorded:
    """Add a batch of interactions, all or none."""
    return _record(database, graph, [batch.interactions])[0]


def record_together(
    database: Database, graph: str, batches: Sequence[InteractionBatch]
) -> Sequence[Recorded | Exception]:
    """Add batches in one transaction. Return each one's reply, or the error that refused it.

    If one is refused, each half is tried by itself, so that the others still go in.
    """
    try:
        return _record(database, graph, [batch.interactions for batch in batches])
    except (ConflictError, InvalidInputError, ImportUnderWayError, exc.DBAPIError) as error:
        if len(batches) == 1:
            return [error]
    except TrustwalkError as error:
        # No one batch caused this. And a lost connection may have committed, so none is repeated.
        return [error] * len(batches)
    half = len(batches) // 2
    first = record_together(database, graph, batches[:half])
    return [*first, *record_together(database, graph, batches[half:])]


def add(
    write: Write, batches: Sequence[Sequence[Rating]], *, removed_edges: int = 0
) -> list[Recorded]:
    """Add batches as if one after another, and revise the graph for each that adds anything.

    ``removed_edges`` counts those that this write has already deleted, all from these sources.
    """
    new = _NewRatings(batches, _find_ids(write, batches))
    added: Any = [], [], []
    if new.rows:
        graph = {"graph": write.graph.id, "revision": write.graph.revision}
        added = write.connection.scalar(_ADD_LOCKED, graph | new.arguments(removed_edges))
    return new.finish(write, *added)


def reused_id(external_id: str) -> ConflictError:
    """Return the error for one id on two different interactions.

    The second would otherwise be dropped in silence, as if it were a retry.
    """
    return ConflictError(
        f"the interaction id {quoted(external_id)} already stands for another source, target or "
        "weight"
    )


def _record(database: Database, graph: str, batches: Sequence[Sequence[Rating]]) -> list[Recorded]:
    # Usually no id is known and no import is under way, so one round trip locks and adds.
    new = _NewRatings(batches, {})
    if new.rows:
        with database.transaction() as connection:
            write, added = revisions.lock_and_select(
                connection, graph, database.settings, _ADD_ON_LOCKING, **new.arguments()
            )
            if added:
                return new.finish(write, *added)
    with import_locks.writing_beside(database, graph) as write:
        return add(write, batches)


class _NewRatings:
    """What is left of some batches without their retries. Those not emptied are numbered from 1."""

    def __init__(self, batches: Sequence[Sequence[Rating]], meanings: _Meanings) -> None:
        self._sizes = [len(batch) for batch in batches]
        self._batches = [[r for r in batch if _is_new(r, meanings)] for batch in batches]
        numbered = enumerate(filter(None, self._batches), 1)
        self.rows = [(number, rating) for number, batch in numbered for rating in batch]
        self._first_named = {name: n for n, r in self.rows[::-1] for name in (r.source, r.target)}
        self._names = sorted(self._first_named)

    def arguments(self, removed_edges: int = 0) -> dict[str, Any]:
        """Return the arguments of the SQL function ``_add_interactions``."""
        places = {name: place for place, name in enumerate(self._names, 1)}
        return {
            "names": self._names,
            "first_named": [self._first_named[name] for name in self._names],
            "batches": [number for number, _ in self.rows],
            "sources": [places[rating.source] for _, rating in self.rows],
            "targets": [places[rating.target] for _, rating in self.rows],
            "weights": [rating.weight for _, rating in self.rows],
            "times": [rating.at for _, rating in self.rows],
            "ids": [_id_of(rating) for _, rating in self.rows],
            "removed_edges": removed_edges,
        }

    def finish(
        self, write: Write, numbers: list[int], new_agents: list[int], new_pairs: list[list[int]]
    ) -> list[Recorded]:
        """Take that function's result, queue the job, and return each batch's reply."""
        if self.rows:
            queue.after_change(write.connection, write.graph.id, write.settings)
        agent = dict(zip(self._names, numbers, strict=True))
        first_rated = {(agent[r.source], agent[r.target]): n for n, r in self.rows[::-1]}
        agents = Counter(new_agents)
        edges = Counter(first_rated[source, target] for source, target in new_pairs)
        replies, number = [], 0
        for size, batch in zip(self._sizes, self._batches, strict=True):
            number += bool(batch)
            replies.append(
                Recorded(
                    revision=write.graph.revision + number,
                    changed=bool(batch),
                    accepted=len(batch),
                    duplicates=size - len(batch),
                    self_ratings=sum(rating.source == rating.target for rating in batch),
                    new_agents=agents[number] if batch else 0,
                    new_edges=edges[number] if batch else 0,
                )
            )
        return replies


def _id_of(rating: Rating) -> str | None:
    return getattr(rating, "id", None)


def _find_ids(write: Write, batches: Sequence[Sequence[Rating]]) -> _Meanings:
    ids = list({_id_of(rating) for batch in batches for rating in batch} - {None})
    if not ids:
        return {}
    rows = write.connection.execute(_FIND_IDS, {"graph": write.graph.id, "ids": ids})
    return {external_id: (source, target, weight) for external_id, source, target, weight in rows}


def _is_new(rating: Rating, meanings: _Meanings) -> bool:
    """Say whether a rating is more than a retry, and remember its id."""
    external_id, meaning = _id_of(rating), (rating.source, rating.target, rating.weight)
    if external_id is None:
        return True
    known = external_id in meanings
    if meanings.setdefault(external_id, meaning) != meaning:
        raise reused_id(external_id)
    return not known
