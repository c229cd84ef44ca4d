"""One pass of a sync: finding the rows that changed, and changing the graph to match.

A row is known by its fingerprint, so an edit is one row gone and another come. A *full* pass
compares all the origin's fingerprints with those of the pass before. That relies on no clock, and
so finds deletions and rows that committed late. A *quick* pass looks only at recently updated rows.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
from sqlalchemy import Connection, text

from trustwalk._advice import advise
from trustwalk._formats.read import read_object
from trustwalk._limits import quoted
from trustwalk.errors import ConflictError, UnavailableError
from trustwalk.files import FileLayout
from trustwalk.models.db.database import Database
from trustwalk.models.store import bulk_writes, graphs, imports, staging
from trustwalk.models.store.bulk_writes import BulkWrite
from trustwalk.models.store.interactions import IN_GRAPH
from trustwalk.models.store.staging import Staged
from trustwalk.models.sync import fingerprints, origin
from trustwalk.models.sync.fingerprints import Fingerprints
from trustwalk.models.sync.origin import Origin, OriginRows
from trustwalk.schemas import GraphSettings

_NAMED_BAD_ROWS = 5
_NONE: Fingerprints = np.empty(0, np.int64)

_STATE = text("SELECT origin, updated_up_to FROM trustwalk.syncs WHERE graph_id = :graph")
_SAVE_STATE = text("""
    INSERT INTO trustwalk.syncs AS old VALUES (:graph, :origin, :updated)
    ON CONFLICT (graph_id) DO UPDATE SET origin = :origin, updated_up_to = :updated
    WHERE (old.origin, old.updated_up_to) IS DISTINCT FROM (:origin, :updated)
""")
# The stored interactions that have a staged row's id. One that no sync made has no fingerprint.
_SAME_ID = text(f"""
    {staging.BY_INDEX}
    SELECT stored.* FROM pg_temp.staged_rows staged, LATERAL (
        SELECT external_id, fingerprint FROM trustwalk.interactions
        WHERE {IN_GRAPH} AND external_id = staged.external_id OFFSET 0
    ) AS stored
""")
_REPEATED_ID = text("""
    SELECT external_id FROM pg_temp.staged_rows WHERE external_id IS NOT NULL
    GROUP BY external_id HAVING count(*) > 1 LIMIT 1
""")


@dataclass
class Synced:
    """What one pass did. Without ids, an edit counts as a removal and an addition."""

    layout: FileLayout
    revision: int
    changed: bool = False
    added: int = 0
    edited: int = 0
    removed: int = 0
    #: The new or edited rows that could not be read, and what was wrong with the first few.
    skipped: int = 0
    bad_rows: list[str] = field(default_factory=list)
    #: Advice on what the first pass found.
    notes: list[str] = field(default_factory=list)


class Sync:
    """Keeps one graph in step with one origin. Each pass is one transaction."""

    def __init__(self, database: Database, graph: str, source: Database, origin: Origin) -> None:
        self._database, self._graph, self._source, self._origin = database, graph, source, origin
        self._has_run = False
        #: Where the pass before the last one ended. Going back that far finds most late commits
        #: without waiting for a full pass.
        self._earlier: str | None = None

    def run(self, *, quick: bool = False, replace: bool = False, switch: bool = False) -> Synced:
        """Make one pass. The first creates the graph if it is missing.

        ``replace`` deletes all the graph's edges first. ``switch`` accepts a different origin.
        """
        with self._database.transaction() as connection:
            if not self._has_run:
                graphs.create_if_missing(connection, self._graph, GraphSettings())
            # The origin is read only after the wait, so an older view never follows a newer one.
            write = BulkWrite(connection, self._graph, replace=replace, wait="30min")
            state = connection.execute(_STATE, {"graph": write.graph.id}).first()
            digest = origin.digest_of(self._source, self._origin)
            if state and state.origin != digest and not switch:
                raise ConflictError(
                    f"graph {self._graph!r} is synced with another database, table or query; "
                    "--switch swaps that one's rows for this one's, and a query with UNION ALL "
                    "follows both"
                )
            column, last = json.loads(state.updated_up_to) if state else (None, None)
            if column != self._origin.updated_column or (state and state.origin != digest):
                last = None

            with origin.reading(self._source, self._origin) as rows:
                updated = json.dumps([self._origin.updated_column, rows.newest_update()])
                saved = {"graph": write.graph.id, "origin": digest, "updated": updated}
                connection.execute(_SAVE_STATE, saved)
                changes = _Changes(connection, write, rows)
                since = changes.find(last and (self._earlier or last), quick=quick)
                staged = changes.stage(since) if changes.exist or replace else None
            synced = changes.result
            if staged:
                if not state:
                    synced.notes = _first_notes(connection, write, staged, synced.layout)
                changes.apply(staged)
                recorded = write.finish(self._database.settings)
                synced.revision, synced.changed = recorded.revision, recorded.changed
        bulk_writes.refresh_statistics(self._database, synced.added)
        self._has_run, self._earlier = True, last
        return synced


class _Changes:
    """The fingerprints that went and came in one pass."""

    def __init__(self, connection: Connection, write: BulkWrite, rows: OriginRows) -> None:
        self.result = Synced(rows.layout, write.graph.revision)
        self._connection, self._write, self._rows = connection, write, rows
        self._gone = self._new = _NONE
        self._quick = False

    @property
    def exist(self) -> bool:
        """Whether any row went or came."""
        return len(self._gone) + len(self._new) > 0

    def find(self, since: str | None, *, quick: bool) -> str | None:
        """Compare the origin with what the last pass saw.

        Return ``since`` if all the new rows were updated since then, so that no scan is needed.
        """
        rows, graph_id = self._rows, self._write.graph.id
        recent = _NONE if since is None else rows.fingerprints(since)
        # Only its id says which interaction an edited row replaces, short of a full pass.
        self._quick = quick and since is not None and "id" in rows.layout.columns
        if self._quick:
            known = fingerprints.load(self._connection, graph_id, recent)
            self._new = np.sort(recent[~np.isin(recent, known)])
        else:
            present = np.sort(rows.fingerprints())
            known = fingerprints.load(self._connection, graph_id)
            self._gone = fingerprints.differing(known, present)
            self._new = present[np.isin(present, self._gone)]
            if np.isin(recent, self._gone).sum() < len(self._new):
                return None
        return since

    def stage(self, since: str | None) -> Staged:
        """Read the rows that came into the temporary table."""
        return staging.stage(self._connection, self._read(since))

    def apply(self, staged: Staged) -> None:
        """Remove the interactions of the rows that went, and add those of the rows that came."""
        connection, write, result = self._connection, self._write, self.result
        if write.had_edges:
            self._take_over_ids()
            result.removed = write.remove(self._gone.tolist()) - result.edited
        result.added = write.add(staged) - result.edited
        if result.added + result.edited < staged.rows:
            if (repeated := connection.scalar(_REPEATED_ID)) is not None:
                raise _repeated_id(repeated)
            raise UnavailableError("another write has just used one of the rows' ids; try again")
        fingerprints.update(connection, write.graph.id, self._gone, self._new)

    def _take_over_ids(self) -> None:
        """Count the interactions that a new row with their id replaces, and forget their rows."""
        stored = self._connection.execute(_SAME_ID, {"graph": self._write.graph.id}).all()
        self.result.edited = len(stored)
        synced = [row for row in stored if row.fingerprint is not None]
        replaced = np.array([row.fingerprint for row in synced], np.int64)
        if not self._quick and (still_there := ~np.isin(replaced, self._gone)).any():
            raise _repeated_id(synced[still_there.argmax()].external_id)
        self._gone = np.union1d(self._gone, replaced)

    def _read(self, since: str | None) -> Iterator[pa.RecordBatch]:
        rows, result, count = self._rows, self.result, 0
        for table, hashes in rows.chunks(self._new, since):
            reader = read_object(table, rows.options)
            for batch in reader:
                yield batch.append_column("fingerprint", hashes[np.asarray(batch["line"]) - 1])
            count += len(table)
            result.skipped += reader.layout.skipped_rows
            result.bad_rows += [_named(bad, table, rows.layout) for bad in reader.bad_rows]
            del result.bad_rows[_NAMED_BAD_ROWS:]
        if count != len(self._new):
            raise ConflictError("the query gives different rows each time, as random() would")


def _first_notes(
    connection: Connection, write: BulkWrite, staged: Staged, layout: FileLayout
) -> list[str]:
    """Return the advice that an import of these rows would get."""
    settings = GraphSettings.model_validate(write.graph.settings)
    summary = staging.summarise(connection, write.graph.id if write.had_edges else None)
    notes = list(advise(layout.columns.get("weight"), summary, settings.neutral, settings.backflow))
    if write.had_edges and (warning := imports.overlap_warning(connection, write.graph, staged)):
        notes.append(warning)
    return notes


def _named(bad_row: str, table: pa.Table, layout: FileLayout) -> str:
    """Name a bad row by its id or its values, since its place in a chunk would help nobody."""
    place, _, cause = bad_row.partition(": ")
    row = table.slice(int(place.split()[-1]) - 1, 1).to_pylist()[0]
    roles = ["id"] if "id" in layout.columns else ["source", "target"]
    values = [(layout.columns[role], row[layout.columns[role]]) for role in roles]
    named = ", ".join(f"{name} {'NULL' if v is None else quoted(v)}" for name, v in values)
    return f"{named}: {cause}"


def _repeated_id(external_id: str) -> ConflictError:
    return ConflictError(
        f"two rows have the id {quoted(external_id)}: name a unique column with --id-column, or "
        "give --id-column none"
    )
