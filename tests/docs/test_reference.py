"""The reference tables against the code that they describe."""

import inspect
import re

from tests.support.pages import ROOT
from trustwalk import TrustGraph, _limits
from trustwalk.api.app import create_app
from trustwalk.client import Client, GraphClient
from trustwalk.models.store.roles import VIEWS


def text_of(page):
    return (ROOT / "docs" / page).read_text()


def test_the_http_page_lists_every_route(settings):
    served = {
        (method.upper(), path.removeprefix("/v1/graphs/{graph}/"))
        for path, operations in create_app(settings).openapi()["paths"].items()
        for method in operations
    }
    listed = {
        (method, path)
        for cell in re.findall(r"^\| (`(?:GET|PUT|POST|DELETE)`[^|]*)", text_of("http.md"), re.M)
        for method in re.findall(r"`([A-Z]+)`", cell)
        for path in re.findall(r"`([/a-z]\S*)`", cell)
    }
    assert listed == served


def test_the_http_page_gives_the_limits_that_the_code_holds():
    table = text_of("http.md").partition("## Limits")[2]
    for subject, limit in {
        "An id": f"{_limits.MAX_ID_BYTES} UTF-8 bytes",
        "A JSON body": f"{_limits.MAX_JSON_BYTES // 2**20} MiB",
        "Interactions": f"{_limits.MAX_BATCH:,}",
        "Agents avoided": f"{_limits.MAX_AVOIDED:,}",
        "`wait`": f"{_limits.MAX_WAIT_SECONDS} seconds",
        "A file of interactions": f"{_limits.MAX_IMPORT_BYTES // 2**30} GiB",
        "A file of flags": f"{_limits.MAX_LIST_BYTES // 2**20} MiB",
        "Agents in a seed set": f"{_limits.MAX_NAMED_AGENTS:,}",
        "Seed sets": f"{_limits.MAX_SEED_SETS}",
        "A flag's reason": f"{_limits.MAX_NOTE_LENGTH:,} characters",
        "`evaporation`": f"{_limits.MIN_EVAPORATION} to {_limits.MAX_EVAPORATION}",
        "`top_k`": f"{_limits.MAX_TOP_K:,}",
    }.items():
        assert re.search(rf"^\| {subject}[^|]*\|[^|]* {limit}[ ,.;]", table, re.M), subject


def test_every_public_method_has_a_docstring_for_the_python_reference():
    assert not [
        f"{kind.__name__}.{name}"
        for kind in (Client, GraphClient, TrustGraph)
        for name, method in inspect.getmembers(kind, inspect.isroutine)
        if not name.startswith("_") and not method.__doc__
    ]


def test_the_sql_page_lists_every_column_of_every_view(sql):
    for view in VIEWS:
        section = text_of("sql.md").partition(f"### `{view}`")[2].partition("\n#")[0]
        first_cells = " ".join(re.findall(r"^\|([^|]*)", section, re.M))
        columns = sql(
            "SELECT column_name FROM information_schema.columns WHERE table_name = %s", view
        )
        assert set(re.findall(r"`(\w+)`", first_cells)) == {name for (name,) in columns}
