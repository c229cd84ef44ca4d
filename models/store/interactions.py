"""Adding batches of interactions, with the agents and edges that they make.

Batches from different callers can share a transaction. Each still has its own revision and reply.
"""

from collections import Counter
from collections.abc import Sequence

from sqlalchemy import exc, text

from trustwalk._limits import quoted
from trustwalk.errors import ConflictError, InvalidInputError, TrustwalkError
from trustwalk.models.db.database import Database
from trustwalk.models.store import import_locks
from trustwalk.models.store.import_locks import ImportUnderWayError
from trustwalk.models.store.revisions import Write
from trustwalk.schemas import InteractionBatch, Rating, Recorded

#: SQL that combines a pair's interactions into an edge. Of two with the same time, the one that
#: arrived later counts as the latest.
EDGE_COLUMNS = """
    count(*) AS interactions, sum(weight) AS total, sum(abs(weight)) AS magnitude,
    (array_agg(weight ORDER BY at DESC, revision DESC, position DESC))[1] AS latest_weight,
    max(at) AS latest_at
"""
#: SQL that starts a statement to add edges, and SQL that ends it if some may exist already.
INSERT_EDGES = """
    INSERT INTO trustwalk.edges AS edge
        (graph_id, source, target, interactions, total, magnitude, latest_weight, latest_at)
"""
MERGE_EDGES = """
    ON CONFLICT (graph_id, source, target) DO UPDATE SET
        interactions = edge.interactions + excluded.interactions,
        total = edge.total + excluded.total,
        magnitude = edge.magnitude + excluded.magnitude,
        latest_weight = CASE WHEN excluded.latest_at >= edge.latest_at
                             THEN excluded.latest_weight ELSE edge.latest_weight END,
        latest_at = greatest(edge.latest_at, excluded.latest_at)
"""

# A new graph has no statistics, so these statements leave the planner no choice but the indexes.
_FIND_IDS = text("""
    SET LOCAL enable_seqscan = off;
    SELECT known.* FROM unnest(CAST(:ids AS text[])) AS wanted(id), LATERAL (
        SELECT external_id, (SELECT name FROM trustwalk.agents WHERE id = i.source),
               (SELECT name FROM trustwalk.agents WHERE id = i.target), weight
        FROM trustwalk.interactions i WHERE graph_id = :graph AND external_id = wanted.id OFFSET 0
    ) AS known
""")

# Sources and targets come as places in the list of names. xmax is zero on an inserted row, and set
# on an updated one.
_ADD = text(f"""
    SET LOCAL enable_seqscan = off;
    WITH named AS (
        SELECT name, revision, place, known.id IS NULL AS new,
               coalesce(known.id, nextval('trustwalk.agents_id_seq')) AS id
        FROM unnest(CAST(:names AS text[]), CAST(:first_named AS bigint[]))
            WITH ORDINALITY AS given(name, revision, place)
        LEFT JOIN LATERAL (
            SELECT id FROM trustwalk.agents WHERE graph_id = :graph AND name = given.name OFFSET 0
        ) AS known ON true
    ), created AS (
        INSERT INTO trustwalk.agents (id, graph_id, revision, name)
        SELECT id, :graph, revision, name FROM named WHERE new RETURNING revision
    ), numbered AS MATERIALIZED (
        SELECT array_agg(id ORDER BY place) AS numbers FROM named
    ), added AS (
        INSERT INTO trustwalk.interactions
            (graph_id, revision, source, target, weight, at, external_id, position)
        SELECT :graph, revision, (SELECT numbers FROM numbered)[source],
               (SELECT numbers FROM numbered)[target], weight,
               coalesce(at, statement_timestamp()), external_id, position
        FROM unnest(
            CAST(:revisions AS bigint[]), CAST(:sources AS integer[]), CAST(:targets AS integer[]),
            CAST(:weights AS float8[]), CAST(:times AS timestamptz[]), CAST(:ids AS text[])
        ) WITH ORDINALITY AS given(revision, source, target, weight, at, external_id, position)
        RETURNING source, target, weight, at, revision, position
    ), merged AS (
        {INSERT_EDGES} SELECT :graph, source, target, {EDGE_COLUMNS} FROM added
        GROUP BY source, target {MERGE_EDGES} RETURNING source, target, xmax = 0 AS new
    )
    SELECT numbers, ARRAY(TABLE created), ARRAY(SELECT ARRAY[source, target] FROM merged WHERE new)
    FROM numbered
""")

#: What an interaction's id stands for: its source, target and weight.
_Meanings = dict[str, tuple[str, str, float]]


def record(database: Database, graph: str, batch: InteractionBatch) -> Recorded:
    """Add a batch of interactions, all or none."""
    with import_locks.writing_beside(database, graph) as write:
        return add(write, [batch.interactions])[0]


def record_together(
    database: Database, graph: str, batches: Sequence[InteractionBatch]
) -> Sequence[Recorded | Exception]:
    """Add batches in one transaction. Return each one's reply, or the error that refused it.

    If one is refused, each half is tried by itself, so that the others still go in.
    """
    try:
        with import_locks.writing_beside(database, graph) as write:
            return add(write, [batch.interactions for batch in batches])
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
    meanings, revision = _find_ids(write, batches), write.graph.revision
    replies: list[Recorded] = []
    accepted: dict[int, list[Rating]] = {}
    for batch in batches:
        new = [rating for rating in batch if _is_new(rating, meanings)]
        if new:
            revision += 1
            accepted[revision] = new
        replies.append(
            Recorded(
                revision=revision,
                changed=bool(new),
                accepted=len(new),
                duplicates=len(batch) - len(new),
                self_ratings=sum(rating.source == rating.target for rating in new),
                new_agents=0,
                new_edges=0,
            )
        )
    if accepted:
        agents, edges = _insert(write, accepted, removed_edges)
        for reply in replies:
            if reply.changed:
                reply.new_agents, reply.new_edges = agents[reply.revision], edges[reply.revision]
    return replies


def reused_id(external_id: str) -> ConflictError:
    """Return the error for one id on two different interactions.

    The second would otherwise be dropped in silence, as if it were a retry.
    """
    return ConflictError(
        f"the interaction id {quoted(external_id)} already stands for another source, target or "
        "weight"
    )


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


def _insert(
    write: Write, accepted: dict[int, list[Rating]], removed_edges: int
) -> tuple[Counter[int], Counter[int]]:
    """Store each revision's ratings. Return how many agents, and edges, each revision added."""
    rows = [(revision, rating) for revision, ratings in accepted.items() for rating in ratings]
    first_named = {name: revision for revision, r in rows[::-1] for name in (r.source, r.target)}
    places = {name: place for place, name in enumerate(sorted(first_named), 1)}
    parameters = {
        "graph": write.graph.id,
        "names": list(places),
        "first_named": [first_named[name] for name in places],
        "revisions": [revision for revision, _ in rows],
        "sources": [places[rating.source] for _, rating in rows],
        "targets": [places[rating.target] for _, rating in rows],
        "weights": [rating.weight for _, rating in rows],
        "times": [rating.at for _, rating in rows],
        "ids": [_id_of(rating) for _, rating in rows],
    }
    numbers, new_agents, new_pairs = write.connection.execute(_ADD, parameters).one()

    number = dict(zip(places, numbers, strict=True))
    first_rated = {(number[r.source], number[r.target]): revision for revision, r in rows[::-1]}
    sources = [sorted({number[r.source] for r in ratings}) for ratings in accepted.values()]
    write.revise_each(sources, agents=len(new_agents), edges=len(new_pairs) - removed_edges)
    return Counter(new_agents), Counter(first_rated[source, target] for source, target in new_pairs)
