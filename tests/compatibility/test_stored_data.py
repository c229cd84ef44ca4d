"""What a release stored opens whole today, from its data folder and from its backup."""

import json
import tempfile
from contextlib import closing
from pathlib import Path

import pytest
from fastapi.testclient import TestClient
from sqlalchemy import make_url

from tests.support.servers import ADMIN_KEY, execute
from tests.support.service import Graph, run_jobs
from tests.support.stack import CHAIN_SCORE, Up, chain_score, run_trustwalk, wait_for
from trustwalk.api.app import create_app
from trustwalk.config.settings import load_settings
from trustwalk.models.db.database import Database

# The release compiles its own kernels, which takes a minute on a fresh clone.
pytestmark = pytest.mark.slow

#: Fields that are private, or that follow the clock.
UNPROMISED = {"next_cursor", "last_used_at"}


@pytest.fixture(scope="module")
def stored(release):
    """What `fill.py` printed, and the folder that holds its `data` and its `backup`."""
    with tempfile.TemporaryDirectory(prefix="trustwalk-test-") as home:
        record = json.loads(release.run("fill.py", f"{home}/data", f"{home}/backup"))
        yield record | {"home": Path(home)}


def differences(old, new, place):
    """Yield where `new` does not say all that `old` said. It may have more fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old.keys() - UNPROMISED:
            yield from differences(old[name], new.get(name, "missing"), f"{place}.{name}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{place}[{index}]")
    elif new != (pytest.approx(old, rel=1e-9, abs=1e-13) if isinstance(old, float) else old):
        yield f"{place}: was {old!r}, is {new!r}"


def check_answers(stored, http, url):
    now = {
        "http": {path: http.get(path).json() for path in stored["http"]},
        "sql": {
            q: execute(url, f"SELECT json_agg(row) FROM ({q}) row")[0][0] for q in stored["sql"]
        },
    }
    changed = list(differences({part: stored[part] for part in now}, now, ""))
    assert not changed, "\n".join(changed[:20])

    as_app = {"Authorization": f"Bearer {stored['key']}"}
    assert http.get("/v1/graphs/exact", headers=as_app).status_code == 200
    assert http.get("/v1/graphs/bounded", headers=as_app).status_code == 403
    cookie = "; ".join(f"{name}={value}" for name, value in stored["cookies"].items())
    signed_in = http.build_request("GET", "/v1/session", headers={"Cookie": cookie})
    del signed_in.headers["Authorization"]
    assert http.send(signed_in).json()["name"] == "app"

    before = http.get("/v1/graphs/exact/edges?source=imported").json()["edges"]
    http.post("/v1/graphs/exact/imports", content=stored["file"].encode()).raise_for_status()
    assert http.get("/v1/graphs/exact/edges?source=imported").json()["edges"] == before


def test_the_release_filled_every_table(stored):
    assert [table for table, rows in stored["sizes"].items() if not rows] == []
    methods = {
        row["method"] for query, rows in stored["sql"].items() if "status" in query for row in rows
    }
    assert methods == {"exact", "bounded"}


def test_its_data_folder_opens_and_its_jobs_get_done(stored):
    with Up(stored["home"]) as stack, stack.start().api() as http:
        url = stack.variables["TRUSTWALK_DATABASE_URL"]
        check_answers(stored, http, url)
        analyst = make_url(url).set(username="analyst", password=stored["password"])
        for view in ("trust_scores", "assessments"):
            visible = f"SELECT DISTINCT graph FROM trustwalk.{view}"
            assert execute(analyst.render_as_string(False), visible) == [("exact",)]
        for graph in ("queued", "running"):
            wait_for(
                lambda graph=graph: chain_score(http, graph) == CHAIN_SCORE, f"the {graph} job"
            )


def test_its_backup_restores_and_takes_new_writes(stored, postgres, valkey):
    url = postgres.create_database()
    variables = {"TRUSTWALK_DATABASE_URL": url}
    restored = run_trustwalk("restore", stored["home"] / "backup", variables=variables)
    assert restored.returncode == 0, restored.stderr
    for table, rows in stored["sizes"].items():
        # The role is not on this server.
        if table != "sql_roles":
            assert execute(url, f"SELECT count(*) FROM trustwalk.{table}")[0][0] >= rows, table

    settings = load_settings(
        database_url=url, broker_url=valkey.url, admin_key=ADMIN_KEY, debounce_seconds=0
    )
    api = TestClient(create_app(settings), headers={"Authorization": f"Bearer {ADMIN_KEY}"})
    with api as http, closing(Database(settings)) as database:
        check_answers(stored, http, url)
        graphs = [Graph(http, name) for name in ("exact", "bounded", "decaying")]
        for graph in graphs:
            assert graph.post("/assessments", {"targets": ["a1"]})["assessments"][0]["evidence"]
            graph.record([("newcomer", "a1")])
        run_jobs(database)
        assert chain_score(http, "queued") == CHAIN_SCORE
        for graph in graphs:
            assert not graph.get("/trust/top", source="newcomer", limit=1)["stale"]
            assert graph.top("newcomer", limit=1)[0][0] == "a1"
