"""How commands reach the service: straight at its database, through the routes' own functions."""

import getpass
import os
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from trustwalk._limits import MAX_PAGE_ROWS
from trustwalk.cli._options import Paging, parse_count
from trustwalk.cli._output.progress import working
from trustwalk.cli._output.text import note, printable
from trustwalk.cli._settings import current_settings
from trustwalk.errors import InvalidInputError

if TYPE_CHECKING:
    from trustwalk import schemas
    from trustwalk.config.settings import Settings
    from trustwalk.models.db.database import Database
    from trustwalk.queries.reader import Reader
    from trustwalk.schemas import _fields, _questions

Reply = TypeVar("Reply")
Page = TypeVar("Page", bound="_fields.Page")
PageQuery = TypeVar("PageQuery", bound="schemas.PageQuery")
Question = TypeVar("Question", bound="_questions.Waiting")


@contextmanager
def open_database() -> Iterator["Database"]:
    """Connect, and refuse a schema that is not this release's."""
    from trustwalk.cli._interrupts import cancelling_on_signal
    from trustwalk.models.db.database import Database

    settings = current_settings()
    with closing(Database(settings, partial(_wake, settings))) as database, cancelling_on_signal():
        database.check_schema()
        yield database


def actor() -> str:
    """Return who is acting, as flags and the audit log will name them."""
    try:
        user = getpass.getuser()
    except (KeyError, OSError):  # a container's user often has no name
        user = f"uid {os.getuid()}"
    return f"{printable(user)} (command)"


def given(*groups: Any, **options: Any) -> dict[str, Any]:
    """Return the options that have a value, as the fields of a request."""
    for group in groups:
        options |= asdict(group)
    return {name: value for name, value in options.items() if value is not None}


def ask(answer: Callable[["Reader", str, Question], Reply], graph: str, query: Question) -> Reply:
    """Answer a question, once the revision that it waits for is scored."""
    from trustwalk.queries.reader import Reader

    with open_database() as database:
        query = awaited(database, graph, query)
        with working("Answering"):
            return answer(Reader(database), graph, query)


def ask_pages(
    answer: Callable[["Reader", str, Any], Page],
    graph: str,
    query: "_questions.Waiting",
    paging: Paging,
    rows: str,
) -> Page:
    """Answer a question whose reply comes in pages. ``rows`` names the field that holds them."""

    def answer_all(reader: "Reader", graph: str, query: Any) -> Page:
        return _joined(partial(answer, reader, graph), query, paging, rows)

    return ask(answer_all, graph, query)


def read_pages(
    read: Callable[..., Page], query: "schemas.PageQuery", paging: Paging, rows: str, *graph: str
) -> Page:
    """Read a list, the service's or a graph's, whose pages hold it in the field ``rows``."""
    with open_database() as database:
        return _joined(partial(read, database, *graph), query, paging, rows)


def awaited(database: "Database", graph: str, query: Question) -> Question:
    """Wait as the query asks. Return it with the revision that its answer must then have."""
    from trustwalk.cli._waiting import wait_for_revision
    from trustwalk.models.store import graphs

    if not query.wait or getattr(query, "fresh", False):
        return query
    revision = query.min_revision or graphs.get_graph(database, graph).revision
    wait_for_revision(database, graph, revision, query.wait)
    return query.model_copy(update={"min_revision": revision})


def _joined(read: Callable[[PageQuery], Page], query: PageQuery, paging: Paging, rows: str) -> Page:
    limit, cursor = parse_count(paging.limit, "--limit"), paging.cursor
    found: list[object] = []
    while True:
        size = MAX_PAGE_ROWS if limit is None else min(limit - len(found), MAX_PAGE_ROWS)
        page = read(query.model_validate(dict(query) | {"limit": size, "cursor": cursor}))
        found += getattr(page, rows)
        cursor = page.next_cursor
        if cursor is None or len(found) == limit:
            return page.model_copy(update={rows: found})


def _wake(settings: "Settings") -> None:
    """The write has committed, so nothing here may fail it. Only a write pays to import Celery."""
    from trustwalk.worker.celery.wake import Waker

    try:
        Waker(settings).wake()
    except InvalidInputError as error:
        note(f"No worker was woken, so the job waits for the next sweep: {error}")
