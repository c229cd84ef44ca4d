"""Explanations, previews of flags, and a pair's history."""

from trustwalk.models.store import agents, graphs, revisions, snapshot_arrays, snapshots
from trustwalk.queries.reader import Reader
from trustwalk.schemas import (
    BatchPreviewQuery,
    ExplainedScore,
    ExplainQuery,
    History,
    HistoryQuery,
    PastScore,
    PreviewedBatch,
    PreviewedFlag,
    PreviewQuery,
)


def explain(reader: Reader, graph: str, query: ExplainQuery) -> ExplainedScore:
    """Say why the source gives the target its score."""
    names = [query.source, query.target, *query.avoid]
    with reader.solving(graph, query, names, whole=True) as context:
        explanation = context.graph.explain(
            query.source, query.target, query.limit, **context.keywords(query)
        )
    return ExplainedScore(**context.stamp, variant=query.variant, explanation=explanation)


def preview_flag(reader: Reader, graph: str, query: PreviewQuery) -> PreviewedFlag:
    """Say whose global trust would fall if an agent were flagged."""
    with reader.solving(graph, query, [query.agent], whole=True) as context:
        preview = context.graph.preview_flag(query.agent, query.limit, order=query.order)
    return PreviewedFlag(**context.stamp, preview=preview)


def preview_flags(reader: Reader, graph: str, query: BatchPreviewQuery) -> PreviewedBatch:
    """Say whose global trust would fall if several agents were flagged."""
    with reader.solving(graph, query, query.agents, whole=True) as context:
        preview = context.graph.preview_flags(query.agents, query.limit, order=query.order)
    return PreviewedBatch(**context.stamp, preview=preview)


def history(reader: Reader, graph: str, query: HistoryQuery) -> History:
    """Return a pair's score in each snapshot still kept, or 0 where either agent is missing."""
    source, target = query.source, query.target
    with reader.admission.turn(), reader.database.reading() as connection:
        row = revisions.find_graph(connection, graph)
        agents.find_all(connection, row.id, [source, target])
        graphs.require_revision(graph, row.scored_revision, query.min_revision)
        scores = []
        for snapshot in snapshots.kept(connection, row.id):
            # One pair takes one column, so the diagonals and the factors are not loaded.
            past = snapshot_arrays.load_graph_data(connection, snapshot).as_graph(
                {},
                bounded=snapshot.solver == "bounded",
                memory_bytes=reader.database.settings.job_memory_bytes,
            )
            score = 0.0
            if source in past and target in past:
                score = past.trust(source, target, variant=query.variant)
            scores.append(
                PastScore(revision=snapshot.revision, valid_at=snapshot.valid_at, score=score)
            )
    return History(
        revision=row.scored_revision,
        stale=row.revision > row.scored_revision,
        source=source,
        target=target,
        variant=query.variant,
        scores=scores,
    )
