import os
import threading
from contextlib import suppress

import psutil
import psycopg2
import pytest

from tests.support.servers import execute, running_postgres
from tests.support.stack import wait_for
from trustwalk.cli._stack import unprivileged
from trustwalk.cli._stack.postgres import embedded_postgres
from trustwalk.cli._stack.programs import postgres_home
from trustwalk.errors import ConflictError


def test_data_of_another_major_version_is_refused_and_left_alone(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/PG_VERSION").write_text("16\n")
    with pytest.raises(ConflictError, match="made by PostgreSQL 16"), embedded_postgres(tmp_path):
        pass
    assert {path.name for path in tmp_path.rglob("*")} == {"data", "PG_VERSION"}


def test_a_folder_of_something_else_is_refused(tmp_path):
    with pytest.raises(ConflictError, match="holds no database"), embedded_postgres(tmp_path):
        pass


def test_a_busy_backend_of_a_killed_server_does_not_block_its_restart():
    def spin():
        with suppress(psycopg2.Error):
            execute(server.url, "DO $$ BEGIN LOOP END LOOP; END $$")

    with running_postgres() as server:
        execute(server.url, "CREATE TABLE kept AS SELECT 1")
        threading.Thread(target=spin, daemon=True).start()
        spinning = "SELECT FROM pg_stat_activity WHERE query LIKE 'DO %'"
        wait_for(lambda: execute(server.url, spinning), "the loop")
        psutil.Process(server.pid).kill()
        wait_for(lambda: server.pid is None, "the server to die")
        server.start()
        assert execute(server.url, "TABLE kept") == [(1,)]


@pytest.mark.skipif(os.geteuid() != 0, reason="only root copies the programs")
def test_an_abandoned_copy_of_the_programs_is_removed_and_one_in_use_is_not():
    with unprivileged.public_copy(postgres_home()) as in_use:
        copy = in_use.parents[1]
        abandoned = copy.with_name(f"{copy.name}-abandoned")
        (abandoned / "bin").mkdir(parents=True)
        with unprivileged.public_copy(postgres_home()):
            assert (in_use / "bin/postgres").exists()
            assert not abandoned.exists()
    assert not copy.exists()
