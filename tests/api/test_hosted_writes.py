"""Imports, writes and the feed behind a transaction pooler, and under a hosted server's limits."""

import io
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from fastapi.testclient import TestClient

from tests.support.links import running_pooler
from tests.support.servers import ADMIN_KEY, execute
from tests.support.service import Graph
from tests.support.stack import wait_for
from trustwalk.api.app import create_app
from trustwalk.config.settings import load_settings
from trustwalk.files import ReadOptions
from trustwalk.models.db.database import Database
from trustwalk.models.store.imports import ImportMode, import_file

LEFT_BEHIND = """
    SELECT current_setting('enable_seqscan'), current_setting('lock_timeout'),
           (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'),
           (SELECT count(*) FROM pg_class WHERE relpersistence = 't')
"""


def test_all_works_on_one_pooled_connection_while_a_reader_waits(database_url, valkey):
    with running_pooler(database_url, default_pool_size=1) as pooler, ThreadPoolExecutor() as pool:
        settings = load_settings(
            database_url=pooler.url, broker_url=valkey.url, admin_key=ADMIN_KEY
        )
        app = create_app(settings)
        with TestClient(app, headers={"Authorization": f"Bearer {ADMIN_KEY}"}) as http:
            graph = Graph(http, "g")
            graph.put("", {}, status=201)
            waiting = pool.submit(graph.get, "/events", wait=60)
            wait_for(lambda: app.state.service.feeds._waiting, "the reader to wait")
            graph.post("/imports", content="a,b\nb,c\n", replace=True)
            graph.record([("c", "a", 1, None, "one")])
            graph.flag("c")
            assert [event["revision"] for event in waiting.result()["events"]] == [3]
        assert execute(pooler.url, LEFT_BEHIND) == [("on", "0", 0, 0)]


def test_an_import_outlasts_the_servers_timeouts(database_url, sql):
    class SlowFile(io.BytesIO):
        def read(self, *size):
            time.sleep(0.3 * (self.tell() == 0))
            return super().read(*size)

    name = database_url.rpartition("/")[2]
    sql(f"""
        CREATE FUNCTION public.slowly() RETURNS trigger LANGUAGE plpgsql
        AS $$ BEGIN PERFORM pg_sleep(0.3); RETURN NULL; END $$;
        CREATE TRIGGER slowly AFTER INSERT ON trustwalk.edges EXECUTE FUNCTION public.slowly();
        ALTER DATABASE {name} SET statement_timeout = 200;
        ALTER DATABASE {name} SET idle_in_transaction_session_timeout = 200
    """)
    with closing(Database(load_settings(database_url=database_url))) as database:
        file, mode = SlowFile(b"a,b\nb,c\n"), ImportMode(create=True)
        assert import_file(database, "g", file, ReadOptions(), mode).accepted == 2
