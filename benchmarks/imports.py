"""Importing a million and ten million rows, beside a bare COPY of the same rows."""

import gzip
from collections.abc import Iterator
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

import numpy as np
import psycopg2

from benchmarks.graphs import power_law
from benchmarks.harness import Result, isolated, timed
from benchmarks.service import running_service, write_edges
from trustwalk._limits import MAX_IMPORT_BYTES
from trustwalk.config.settings import load_settings
from trustwalk.errors import TooLargeError
from trustwalk.files import ReadOptions
from trustwalk.models.db.database import Database
from trustwalk.models.store.imports import ImportMode, import_file


def run(sizes: tuple[int, ...] = (1_000_000, 10_000_000)) -> Iterator[Result]:
    first = 0.0
    for rows in sizes:
        with running_service() as service:
            order = np.random.default_rng(0).permutation(rows)
            columns = [column[order] for column in power_law(rows // 10, rows, seed=0)]
            file = write_edges(service.folder / "edges.csv", *columns)
            bare = _copy(service.database_url, file)
            yield Result(f"{rows:,} rows: bare COPY into an indexed table", bare)
            seconds, peak = isolated(_import, service.database_url, file)
            ratio, work = f"{seconds / bare:.1f} × COPY", f"{rows:,} rows: import"
            if not first:
                first = seconds
                yield Result(work, seconds, ratio, peak, target="5 × COPY", met=seconds <= 5 * bare)
                yield from _refusals(service.database_url, file)
                continue
            growth = seconds / first / (rows / sizes[0])
            yield Result(
                work,
                seconds,
                f"{ratio}; {growth:.2f} × the smaller one's time a row",
                peak,
                target="about linear (1.5 ×), 1000 MB",
                met=growth <= 1.5 and peak < 1000,
            )


def _copy(url: str, file: Path) -> float:
    with closing(psycopg2.connect(url)) as connection, connection.cursor() as cursor:
        connection.autocommit = True
        cursor.execute("CREATE TABLE public.bare (source text, target text, weight float8)")
        cursor.execute("CREATE INDEX ON public.bare (source, target)")
        with file.open("rb") as rows:
            sql = "COPY public.bare FROM STDIN (FORMAT csv, HEADER)"
            seconds, _ = timed(lambda: cursor.copy_expert(sql, rows, 2**20))
        cursor.execute("DROP TABLE public.bare")
        cursor.execute("CHECKPOINT")
    return seconds


def _import(url: str, file: Path) -> float:
    with closing(Database(load_settings(database_url=url))) as database:
        mode = ImportMode(create=True)
        return timed(lambda: import_file(database, "g", file, ReadOptions(), mode))[0]


def _refusals(url: str, sample: Path) -> Iterator[Result]:
    plain, packed = sample.with_name("large.csv"), sample.with_name("large.csv.gz")
    with plain.open("wb") as file:
        file.write(sample.read_bytes())
        file.truncate(MAX_IMPORT_BYTES + 1)
    member = b"1,2,1\n" * 2**20
    packed.write_bytes(gzip.compress(member) * (MAX_IMPORT_BYTES // len(member) + 1))
    for path in (plain, packed):
        yield Result(
            f"refusing a {path.suffix[1:]} file past 2 GB", timed(partial(_refused, url, path))[0]
        )


def _refused(url: str, file: Path) -> None:
    with suppress(TooLargeError):
        _import(url, file)
        raise RuntimeError(f"{file.name} was not refused")
