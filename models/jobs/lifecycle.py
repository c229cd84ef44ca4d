"""A job's record: requesting a job, describing it, and noting how it went."""

import bisect
import math
import uuid
from typing import Literal

from sqlalchemy import Connection, delete, func, select, text, update
from sqlalchemy.dialects.postgresql import insert

from trustwalk._limits import check_name
from trustwalk.errors import NotFoundError
from trustwalk.models.db import cursors, tables
from trustwalk.models.db.database import Database
from trustwalk.models.jobs import queue
from trustwalk.models.store import revisions
from trustwalk.schemas import Job, JobPage, JobQuery, NewJob

DURATION_BUCKETS = (0.1, 0.5, 1, 5, 15, 60, 300, 1800, math.inf)

#: A split job's progress when its blocks begin. They take nearly all its time.
PROGRESS_BEFORE_BLOCKS = 0.1

_DESCRIBE = f"""
    SELECT j.id, g.name AS graph, j.trigger, j.state, j.blocks, j.blocks_done, j.attempts,
           j.revision, j.method, j.error, j.created_at, j.started_at, j.finished_at, unit.stage,
           j.incremental, j.sources_ranked,
           CASE WHEN j.state = 'succeeded' THEN 1
                WHEN j.blocks > 0 THEN (j.blocks_done + unit.in_blocks) / j.blocks
                    * (0.95 - {PROGRESS_BEFORE_BLOCKS}) + {PROGRESS_BEFORE_BLOCKS}
                ELSE unit.progress END AS progress,
           CAST(extract(epoch FROM j.created_at) * 1000000 AS bigint) AS place
    FROM trustwalk.jobs j JOIN trustwalk.graphs g ON g.id = j.graph_id, LATERAL (
        SELECT min(stage) AS stage, coalesce(sum(progress), 0) AS progress,
               coalesce(sum(progress) FILTER (WHERE kind = 'block'), 0) AS in_blocks
        FROM trustwalk.steps WHERE job_id = j.id
    ) AS unit
"""
_GET = text(f"{_DESCRIBE} WHERE j.id = :id")
_LIST = text(f"""
    {_DESCRIBE}
    WHERE j.graph_id = :graph AND j.state = coalesce(:state, j.state)
      AND extract(epoch FROM j.created_at) * 1000000 < :before
    ORDER BY j.created_at DESC LIMIT :limit
""")

# After a job has used up its attempts, a stale graph gets a few more, ever further apart.
_NEGLECTED = text("""
    WITH idle AS MATERIALIZED (
        SELECT id, revision FROM trustwalk.graphs g WHERE revision > scored_revision
          AND NOT EXISTS (SELECT FROM trustwalk.jobs WHERE graph_id = g.id AND finished_at IS NULL)
    )
    SELECT g.id FROM idle JOIN trustwalk.graphs g USING (id, revision), LATERAL (
        SELECT count(*) AS failures, max(finished_at) AS last, bool_or(refused) AS refused
        FROM trustwalk.jobs j WHERE j.graph_id = g.id AND j.state = 'failed' AND j.finished_at > (
            SELECT at FROM trustwalk.changes WHERE graph_id = g.id AND revision = g.revision
        )
    ) AS since_change
    WHERE g.revision > g.scored_revision AND failures <= 3 AND refused IS NOT TRUE
      AND coalesce(last + make_interval(secs => :wait * 4 ^ least(failures - 1, 2)) < now(), true)
    ORDER BY g.id FOR KEY SHARE OF g SKIP LOCKED
""")


def request_job(database: Database, graph: str, new: NewJob) -> Job:
    """Queue a recompute that is due now, or hurry the one that is already waiting."""
    graphs = tables.graphs.c
    find = select(graphs.id).where(graphs.name == check_name(graph))
    with database.transaction() as connection:
        queue.limit_stalls(connection)
        # This lock holds off the graph's deletion without waiting for its writers.
        graph_id = connection.execute(find.with_for_update(read=True, key_share=True)).scalar()
        if graph_id is None:
            raise revisions.unknown_graph(graph)
        job_id = queue.at_once(
            connection, graph_id, "manual", betweenness=new.betweenness, full=new.full
        )
        return _describe(connection, job_id)


def get_job(database: Database, job_id: uuid.UUID) -> Job:
    """Describe one job."""
    with database.reading() as connection:
        return _describe(connection, job_id)


def list_jobs(database: Database, graph: str, query: JobQuery) -> JobPage:
    """Return a graph's jobs, newest first."""
    before = cursors.decode(query.cursor, cursors.Before).id
    parameters = {"state": query.state, "before": before, "limit": query.limit + 1}
    with database.reading() as connection:
        graph_id = revisions.find_graph(connection, graph).id
        rows = connection.execute(_LIST, {"graph": graph_id, **parameters}).mappings().all()
    page, cursor = cursors.cut(rows, query.limit, lambda job: cursors.Before(job["place"]))
    return JobPage(jobs=[Job(**job) for job in page], next_cursor=cursor)


def queue_neglected(database: Database) -> None:
    """Queue a job for each graph that is stale with none on the way."""
    with database.transaction() as connection:
        queue.limit_stalls(connection)
        wait = {"wait": database.settings.recover_seconds}
        for graph_id in connection.execute(_NEGLECTED, wait).scalars().all():
            queue.at_once(connection, graph_id, "change")


def finish(
    connection: Connection,
    job_id: uuid.UUID,
    state: Literal["succeeded", "failed"],
    *,
    error: str | None = None,
    refused: bool = False,
) -> None:
    """End a job whose lock is held. Its units are deleted, so no worker can commit more for it."""
    jobs, totals = tables.jobs.c, tables.job_totals.c
    connection.execute(delete(tables.steps).where(tables.steps.c.job_id == job_id))
    took = connection.execute(
        update(tables.jobs)
        .where(jobs.id == job_id)
        .values(state=state, error=error, refused=refused, finished_at=func.clock_timestamp())
        .returning(jobs.finished_at - jobs.started_at)
    ).scalar_one()
    seconds = took.total_seconds()
    bucket = DURATION_BUCKETS[bisect.bisect_left(DURATION_BUCKETS, seconds)]
    connection.execute(
        insert(tables.job_totals)
        .values(state=state, up_to_seconds=bucket, jobs=1, seconds=seconds)
        .on_conflict_do_update(
            index_elements=["state", "up_to_seconds"],
            set_={"jobs": totals.jobs + 1, "seconds": totals.seconds + seconds},
        )
    )


def _describe(connection: Connection, job_id: uuid.UUID) -> Job:
    row = connection.execute(_GET, {"id": job_id}).mappings().first()
    if row is None:
        raise NotFoundError(f"unknown job {job_id}")
    return Job(**row)
