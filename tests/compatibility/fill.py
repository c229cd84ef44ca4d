"""Fill every table with release 1's code. Usage: fill.py DATA_FOLDER BACKUP_FILE

It leaves a data folder of `trustwalk up` and a backup of it. It prints, as JSON, the secrets that
it was issued, each table's size, and the answers that it got to a list of questions.
"""

import datetime
import json
import random
import sys
from pathlib import Path

import psycopg2
from fastapi.testclient import TestClient

from trustwalk.api.app import create_app
from trustwalk.cli._archive import write_backup
from trustwalk.cli._stack.folder import DataFolder
from trustwalk.cli._stack.postgres import embedded_postgres
from trustwalk.cli._stack.private_files import lasting_secret
from trustwalk.cli._stack.valkey import Valkey
from trustwalk.migrations import migrate
from trustwalk.models import health, nightly, retention, roles, steps
from trustwalk.models.database import Database
from trustwalk.models.settings import load_settings
from trustwalk.worker.stepping import run_step

FILE = "source,target,weight\nimported,a1,2\nimported,né 2,1\n"
GRAPHS = {
    "exact": {"top_k": 5, "variants": ["base", "blocked", "conditioned"]},
    "bounded": {"top_k": 5, "method": "bounded"},
    "decaying": {"half_life_days": 30, "prior_weight": 1, "combine": "latest"},
}
STORED = [
    "", "/edges", "/agents", "/flags?history=true", "/seeds", "/seeds/staff", "/jobs",
    "/agents/profile?agent=a1", "/trust/top?source=a1&limit=4", "/trust?source=a1&target=a29",
    "/trust/top?source=a1&limit=4&variant=base", "/trust/history?source=a1&target=a2",
    "/seeds/staff/top?limit=4", "/seeds/staff/top?limit=4&measure=pagerank",
    "/leaderboards/global_trust", "/leaderboards/stationary", "/trust/trusters?target=a2",
    "/walk/hitting-time?source=a1&target=a2", "/walk/pseudoinverse?row=a1&column=a2",
]  # fmt: skip
# A later release may estimate these better, so they are asked of exact graphs only.
SOLVED = [
    "/trust/top?source=a1&limit=20&avoid=a2", "/trust/top?source=a1&variant=conditioned",
    "/trust/explain?source=a1&target=a9", "/flags/preview?agent=a2", "/leaderboards/betweenness",
]  # fmt: skip
VIEWS = [
    f"SELECT * FROM trustwalk.{view} WHERE graph IN ('exact', 'bounded') ORDER BY {order}"
    for view, order in {
        "trust_scores": "graph, variant, source, rank",
        "graph_status": "graph",
        "agent_centralities": "graph, agent",
        "seed_scores": "1, 2, 3, 4, 5, 6",
    }.items()
] + ["SELECT trustwalk.trust('exact', 'a1', 'a' || n) FROM generate_series(0, 29) n"]


def ratings(draw, count):
    return [
        {
            "source": f"a{draw.randrange(30)}",
            "target": f"a{draw.randrange(30)}",
            "weight": draw.choice([-2, 1, 1, 2, 5]),
            "at": f"2024-0{draw.randint(1, 9)}-01T00:00:00Z",
            "id": f"order-{draw.random()}",
        }
        for _ in range(count)
    ]


def fill(http, database):
    def send(method, path, **request):
        return http.request(method, f"/v1/{path}", **request).raise_for_status()

    def run_jobs():
        while step := steps.claim(database, "release 1"):
            run_step(database, step)
        retention.prune_snapshots(database)

    draw = random.Random(1)
    for name, settings in GRAPHS.items():
        send("PUT", f"graphs/{name}", json=settings)
        send("POST", f"graphs/{name}/interactions", json={"interactions": ratings(draw, 200)})
        run_jobs()
        send("POST", f"graphs/{name}/imports", content=FILE.encode())
        send("PUT", f"graphs/{name}/seeds/staff", json={"seeds": {"a1": 2, "a4": 1}})
        for agent in ("a3", "a5"):
            send("PUT", f"graphs/{name}/flags", json={"agent": agent, "reason": "fraud"})
        send("DELETE", f"graphs/{name}/flags?agent=a5")
        send("DELETE", f"graphs/{name}/agents?agent=a7")
    nightly.run_if_due(database, datetime.datetime.now(datetime.UTC) + datetime.timedelta(days=1))
    nightly.run_if_due(database, datetime.datetime.now(datetime.UTC))
    run_jobs()
    health.check_in(database, "worker", 1)

    # One job is left with a worker that has died, and one in the queue.
    for name in ("running", "queued"):
        send("PUT", f"graphs/{name}", json={"evaporation": 0.5})
        chain = [{"source": "a", "target": "b"}, {"source": "b", "target": "c"}]
        send("POST", f"graphs/{name}/interactions", json={"interactions": chain})
    assert steps.claim(database, "release 1")

    key = send("POST", "keys", json={"name": "app", "graphs": ["exact"]}).json()["secret"]
    cookies = dict(send("POST", "session", headers={"Authorization": f"Bearer {key}"}).cookies)
    password = roles.grant_views(database, "analyst", ["exact"], "release 1")
    return {"key": key, "cookies": cookies, "password": password, "file": FILE}


def answers(http, url):
    paths = [f"/v1/graphs/{name}{path}" for name in GRAPHS for path in STORED]
    paths += [f"/v1/graphs/exact{path}" for path in SOLVED] + ["/v1/keys", "/v1/audit"]
    with psycopg2.connect(url) as connection, connection.cursor() as cursor:

        def fetch(query):
            cursor.execute(query)
            return cursor.fetchall()

        tables = fetch("SELECT tablename FROM pg_tables WHERE schemaname = 'trustwalk'")
        return {
            "http": {path: http.get(path).raise_for_status().json() for path in paths},
            "sql": {q: fetch(f"SELECT json_agg(row) FROM ({q}) row")[0][0] for q in VIEWS},
            "sizes": {t: fetch(f"SELECT count(*) FROM trustwalk.{t}")[0][0] for (t,) in tables},
        }


def main(folder, backup):
    with folder.claim(), embedded_postgres(folder.postgres) as postgres:
        valkey = Valkey(folder.valkey)
        try:
            for server in (postgres, valkey):
                server.launch()
                server.wait_until_ready()
            admin_key = lasting_secret(folder.admin_key_file)
            settings = load_settings(
                database_url=postgres.url,
                broker_url=valkey.url,
                admin_key=admin_key,
                debounce_seconds=0,
            )
            migrate(settings)
            headers = {"Authorization": f"Bearer {admin_key}"}
            with TestClient(create_app(settings), headers=headers) as http:
                record = fill(http, Database(settings)) | answers(http, postgres.url)
            write_backup(postgres.url, backup)
        finally:
            valkey.stop()
            postgres.stop()
    print(json.dumps(record))


if __name__ == "__main__":
    main(DataFolder(Path(sys.argv[1])), Path(sys.argv[2]))
