"""Calls that stream a file in or out."""

import dataclasses
import os
from pathlib import PurePath
from typing import Unpack, get_args

from trustwalk import schemas
from trustwalk.client._actions import Procedure, call_blocking
from trustwalk.client._api import Call, Reply
from trustwalk.client._calls.base import AboutGraph, seeds_route
from trustwalk.client._files import File, downloading, uploading
from trustwalk.client._methods import operation
from trustwalk.client._options import WaitOptions
from trustwalk.client._requests import one_of, query_of
from trustwalk.files import ReadOptions


class TransferCalls(AboutGraph):
    """A ``file`` is a path, or an open binary stream, which is left open."""

    @operation
    def import_file(
        self,
        file: File,
        options: ReadOptions | None = None,
        *,
        dry_run: bool = False,
        replace: bool = False,
        again: bool = False,
    ) -> Procedure[schemas.Imported]:
        """Add a file of interactions, all or none, and say how it was read.

        ``dry_run`` stores nothing. ``replace`` swaps the graph's edges for the file's. Rows that
        were imported before are not added a second time, unless ``again``.
        """
        mode = {"dry_run": dry_run, "replace": replace, "again": again}
        harmless = dry_run or replace or not again
        return self._upload(schemas.Imported, "/imports", file, options, mode, harmless=harmless)

    @operation
    def import_flags(
        self, file: File, options: ReadOptions | None = None, *, skip_unknown: bool = False
    ) -> Procedure[schemas.Listed]:
        """Flag the agents in a file, all or none."""
        mode = {"skip_unknown": skip_unknown}
        return self._upload(schemas.Listed, "/flags/imports", file, options, mode)

    @operation
    def import_seeds(
        self,
        seed_set: str,
        file: File,
        options: ReadOptions | None = None,
        *,
        skip_unknown: bool = False,
    ) -> Procedure[schemas.Listed]:
        """Create a seed set from a file, or replace its seeds."""
        route, mode = f"{seeds_route(seed_set)}/imports", {"skip_unknown": skip_unknown}
        return self._upload(schemas.Listed, route, file, options, mode)

    @operation
    def export(
        self,
        kind: schemas.ExportKind,
        file: File,
        *,
        format: schemas.ExportFormat | None = None,
        variant: schemas.Variant = "blocked",
        **options: Unpack[WaitOptions],
    ) -> Procedure[int]:
        """Write scores, edges, flags or centralities to a file, and return their revision.

        The format is by default the one that a path ends in, or else CSV. A path gets the whole
        export or stays as it was.
        """
        path = f"{self._path}/exports/{one_of(get_args(schemas.ExportKind), kind, 'kind')}"
        format = format or _format_of(file)
        query = query_of(schemas.ExportQuery, format=format, variant=variant, **options)
        with downloading(file) as download:
            response = yield from self._api.send(Call("GET", path, query, download=download))
            revision = response.headers.get("trustwalk-revision", "")
            if not revision.isdecimal():
                raise self._api.foreign(response)
            yield from call_blocking(download.finish)
        return int(revision)

    def _upload(
        self,
        reply: type[Reply],
        route: str,
        file: File,
        options: ReadOptions | None,
        mode: dict[str, bool],
        *,
        harmless: bool = True,
    ) -> Procedure[Reply]:
        query = dataclasses.asdict(options or ReadOptions()) | mode
        with uploading(file) as upload:
            call = Call("POST", self._path + route, query, upload=upload, harmless=harmless)
            return (yield from self._api.fetch(reply, call))


def _format_of(file: File) -> schemas.ExportFormat:
    suffix = PurePath(file).suffix.lower() if isinstance(file, str | os.PathLike) else ""
    formats: tuple[schemas.ExportFormat, ...] = get_args(schemas.ExportFormat)
    return next((format for format in formats if suffix == f".{format}"), "csv")
