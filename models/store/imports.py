"""Importing files: of interactions, of flags and of seeds."""

from collections.abc import Callable
from dataclasses import dataclass

from sqlalchemy import Connection, text

from trustwalk._advice import advise
from trustwalk._formats.read import FileSource, open_edges, read_flags, read_seeds
from trustwalk._limits import MAX_LIST_BYTES
from trustwalk.errors import NotFoundError
from trustwalk.files import ReadOptions
from trustwalk.models.db.database import Database
from trustwalk.models.store import bulk_writes, flags, graphs, revisions, seeds, staging
from trustwalk.models.store.bulk_writes import BulkWrite
from trustwalk.models.store.revisions import GraphRow
from trustwalk.models.store.staging import Staged
from trustwalk.schemas import FlaggedBatch, GraphSettings, Imported, Listed, Recorded

# Rows with no time may well recur, so they suggest a longer export only if most of them do.
_MOST = 0.8

_READ_OTHERWISE = (
    "An earlier release imported this file, and read it differently. --replace (replace=true) "
    "swaps all the graph's edges for the file's, as it is read now."
)

_OF_RELEASE_1 = text(
    "SELECT digest FROM trustwalk.imports WHERE graph_id = :graph AND rows IS NULL"
)
_LAST = text("SELECT rows FROM trustwalk.imports WHERE graph_id = :graph ORDER BY at DESC LIMIT 1")
_IS_KNOWN = text("SELECT true FROM trustwalk.imports WHERE graph_id = :graph AND digest = :digest")
_REMEMBER = text("""
    INSERT INTO trustwalk.imports (graph_id, digest, rows, revision)
    VALUES (:graph, :digest, :rows, :revision) ON CONFLICT DO NOTHING
""")


@dataclass(frozen=True)
class ImportMode:
    """What to do with a file once it is read."""

    dry_run: bool = False
    #: Swap the graph's edges for the file's.
    replace: bool = False
    #: Add the rows even if the same ones were imported before.
    again: bool = False
    #: Create the graph, with default settings, if it does not exist.
    create: bool = False


def import_file(
    database: Database,
    graph: str,
    source: FileSource,
    options: ReadOptions,
    mode: ImportMode,
    progress: Callable[[int], None] | None = None,
) -> Imported:
    """Add a file's interactions, all or none. ``progress`` gets the bytes read so far."""
    limit = database.settings.max_import_bytes
    with database.transaction() as connection:
        found = _find_graph(connection, graph, mode)
        settings = GraphSettings.model_validate(found.settings) if found else GraphSettings()
        from_release_1 = _digests_of_release_1(connection, found, mode)
        with open_edges(
            source, options, max_bytes=limit, progress=progress, rereadable=bool(from_release_1)
        ) as reader:
            staged = staging.stage(connection, reader)
            read_otherwise = bool(from_release_1) and reader.release1_digest() in from_release_1
        if settings.half_life_days is not None:
            reader.note_if_undated()
        counts = staging.count(connection, staged, reader.rows, settings)
        summary = staging.summarise(connection, found.id if found and not mode.replace else None)
        column = reader.layout.columns.get("weight")
        for note in advise(column, summary, settings.neutral, settings.backflow):
            reader.note(note)

        write = None
        if not mode.dry_run:
            if mode.create:
                graphs.create_if_missing(connection, graph, settings)
            write = BulkWrite(connection, graph, replace=mode.replace)
            found = write.graph
        added_to = None if mode.replace else found
        repeated = False
        if added_to and not mode.again:
            repeated = read_otherwise or _was_imported(connection, added_to, reader.digest)
            if read_otherwise:
                reader.note(_READ_OTHERWISE)
            elif not repeated and (warning := overlap_warning(connection, added_to, staged)):
                reader.note(warning)

        recorded = _unchanged(found.revision if found else 0)
        if write and not repeated:
            if write.add(staged) < staged.rows:
                staging.refuse_reused_id(connection, write.graph.id)
            recorded = write.finish(database.settings)
            entry = {"digest": reader.digest, "rows": staged.rows, "revision": recorded.revision}
            connection.execute(_REMEMBER, {"graph": write.graph.id, **entry})
        elif staged.has_ids and not repeated:
            staging.refuse_reused_id(connection, added_to.id if added_to else None)
    bulk_writes.refresh_statistics(database, recorded.accepted)
    return Imported(
        **recorded.model_dump(),
        dry_run=mode.dry_run,
        already_imported=repeated,
        layout=reader.layout,
        counts=counts,
    )


def import_flags(
    database: Database,
    graph: str,
    source: FileSource,
    options: ReadOptions,
    actor: str,
    *,
    reason: str = "",
    skip_unknown: bool = False,
) -> FlaggedBatch:
    """Flag the agents in a file, all or none. ``reason`` serves the rows that give none."""
    rows = read_flags(source, options, max_bytes=_list_limit(database))
    reasons = {agent: given or reason for agent, given in rows}
    return flags.flag_agents(database, graph, reasons, actor, skip_unknown=skip_unknown)


def import_seeds(
    database: Database,
    graph: str,
    seed_set: str,
    source: FileSource,
    options: ReadOptions,
    *,
    skip_unknown: bool = False,
) -> Listed:
    """Create a seed set from a file, or replace its seeds."""
    weights = read_seeds(source, options, max_bytes=_list_limit(database))
    return seeds.put_seed_set(database, graph, seed_set, weights, skip_unknown=skip_unknown)


def _list_limit(database: Database) -> int:
    """Return the size limit of a file of flags or seeds, which is read whole into memory."""
    return min(database.settings.max_import_bytes, MAX_LIST_BYTES)


def _find_graph(connection: Connection, graph: str, mode: ImportMode) -> GraphRow | None:
    """Return the graph's row, or None if the import is to create it."""
    try:
        return revisions.find_graph(connection, graph)
    except NotFoundError:
        if not mode.create:
            raise
        return None


def _digests_of_release_1(
    connection: Connection, graph: GraphRow | None, mode: ImportMode
) -> set[str]:
    """Return the digests that can be matched only by reading a file as release 1 did."""
    if graph is None or mode.replace or mode.again:
        return set()
    return set(connection.scalars(_OF_RELEASE_1, {"graph": graph.id}))


def _was_imported(connection: Connection, graph: GraphRow, digest: str) -> bool:
    return bool(connection.scalar(_IS_KNOWN, {"graph": graph.id, "digest": digest}))


def overlap_warning(connection: Connection, graph: GraphRow, staged: Staged) -> str | None:
    """Return a warning if the staged rows look like another export of rows that the graph has."""
    if not graph.edges:
        return None
    timed, untimed = staging.count_already_stored(connection, staged, graph.id)
    earlier = connection.scalar(_LAST, {"graph": graph.id}) or graph.edges
    if not timed and untimed < _MOST * min(staged.rows, earlier):
        return None
    return (
        f"The graph already holds about {min(timed + untimed, staged.rows):,} of these rows and no "
        "id tells them apart, so adding them counts them twice. If they are a newer export of the "
        "same table, use --replace (replace=true), even afterwards: it swaps all the graph's "
        "edges for these."
    )


def _unchanged(revision: int) -> Recorded:
    return Recorded(
        revision=revision,
        changed=False,
        accepted=0,
        duplicates=0,
        self_ratings=0,
        new_agents=0,
        new_edges=0,
    )
