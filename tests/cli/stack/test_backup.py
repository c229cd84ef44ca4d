"""Backups of an external database. test_up.py restores the embedded stack's, scores and all."""

import os
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import psycopg2
import pytest

from tests.support.links import Link, running_pooler
from tests.support.servers import execute
from tests.support.stack import refusal, run_trustwalk, wait_for
from trustwalk.cli._archive import restore_backup, tools, watching, write_backup
from trustwalk.cli._archive.tools import find_program, inspect_server
from trustwalk.cli._archive.watching import killed_if_silent
from trustwalk.cli._stack.programs import POSTGRES_MAJOR, postgres_home
from trustwalk.config.settings import load_settings
from trustwalk.errors import ConflictError, InvalidInputError, NotFoundError, UnavailableError
from trustwalk.models.db.database import Database
from trustwalk.models.store.graphs import put_graph
from trustwalk.models.store.interactions import record
from trustwalk.models.store.roles import grant_views
from trustwalk.schemas import GraphSettings, Interaction, InteractionBatch

AWKWARD_IDS = ["007", "\\.", "\\N", "'; COMMIT; --", "-- Name: x", "ü😀"]


def with_database(url, action, *arguments):
    with closing(Database(load_settings(database_url=url))) as database:
        return action(database, *arguments)


def fill(database, graph):
    put_graph(database, graph, GraphSettings())
    rows = [
        Interaction(source=source, target=f"agent {n}", weight=1 / (n + 3))
        for source in AWKWARD_IDS
        for n in range(300)
    ]
    record(database, graph, InteractionBatch(interactions=rows))


@pytest.fixture(scope="module")
def original(postgres, migrated_template):
    url = postgres.create_database(migrated_template)
    with_database(url, fill, "saved")
    return url


@pytest.fixture(scope="module")
def archive(original, tmp_path_factory):
    path = tmp_path_factory.mktemp("backup") / "saved.dump"
    write_backup(original, path)
    return path


@pytest.fixture
def occupied(database_url):
    with_database(database_url, fill, "present")
    return database_url


def contents(url):
    tables = execute(url, "SELECT tablename FROM pg_tables WHERE schemaname = 'trustwalk'")
    rows = (f"SELECT '{table}', t::text FROM trustwalk.{table} AS t" for (table,) in tables)
    return sorted(execute(url, " UNION ALL ".join(rows)))


def test_the_commands_carry_every_row_to_an_empty_database(postgres, original, tmp_path):
    path, target = tmp_path / "a backup.dump", postgres.create_database()
    spelt_for_sqlalchemy = original.replace("postgresql:", "postgresql+psycopg2:")
    for command, url in [("backup", spelt_for_sqlalchemy), ("restore", target)]:
        result = run_trustwalk(command, path, variables={"TRUSTWALK_DATABASE_URL": url})
        assert result.returncode == 0, result.stderr
    assert path.stat().st_mode & 0o777 == 0o600
    assert sum(table == "edges" for table, _ in contents(target)) == 1800
    assert contents(target) == contents(original)
    again = run_trustwalk("restore", path, variables={"TRUSTWALK_DATABASE_URL": target})
    assert refusal(again).endswith("pass --replace to discard them")


def test_a_migrated_but_empty_database_needs_no_replace(database_url, original, archive):
    restore_backup(database_url, archive, replace=False)
    assert contents(database_url) == contents(original)


def test_data_is_overwritten_only_when_asked(occupied, original, archive):
    before = contents(occupied)
    with pytest.raises(ConflictError, match="--replace"):
        restore_backup(occupied, archive, replace=False)
    assert contents(occupied) == before
    restore_backup(occupied, archive, replace=True)
    assert contents(occupied) == contents(original)


def test_the_owner_of_a_database_needs_no_superuser(postgres, original, archive, tmp_path):
    url = postgres.create_database()
    execute(url, "CREATE ROLE backup_owner LOGIN PASSWORD 'owner'")
    execute(url, f"ALTER DATABASE {url.rpartition('/')[2]} OWNER TO backup_owner")
    owner = psycopg2.extensions.make_dsn(url, user="backup_owner", password="owner")
    restore_backup(owner, archive, replace=False)
    write_backup(owner, tmp_path / "backup")
    restore_backup(owner, tmp_path / "backup", replace=True)
    assert contents(owner) == contents(original)


def test_a_restore_waits_out_a_writer_without_deadlocking_it(occupied, original, archive):
    waiting = "SELECT FROM pg_locks WHERE NOT granted"
    with ThreadPoolExecutor(1) as pool, closing(psycopg2.connect(occupied)) as writer:
        writer.cursor().execute("DELETE FROM trustwalk.edges")
        restoring = pool.submit(restore_backup, occupied, archive, replace=True)
        wait_for(lambda: execute(occupied, waiting), "the restore to wait")
        writer.cursor().execute("DELETE FROM trustwalk.graphs; DELETE FROM trustwalk.audit_events")
        writer.commit()
        restoring.result()
    assert contents(occupied) == contents(original)


def test_a_live_api_forgets_what_a_restore_discarded(new_graph, database_url, tmp_path):
    graph = new_graph(evaporation=0.5)
    graph.record([("a", "b")])
    write_backup(database_url, tmp_path / "backup")
    discarded = graph.record([("b", "c")])["revision"]
    assert graph.trust("a", "c", fresh=True) == pytest.approx(0.25)
    restore_backup(database_url, tmp_path / "backup", replace=True)
    assert graph.record([("c", "a")])["revision"] == discarded
    assert graph.trust("a", "c", fresh=True) == 0


def test_a_restore_gives_no_id_out_twice(occupied, archive):
    next_id = "SELECT nextval(pg_get_serial_sequence('trustwalk.snapshots', 'id'))"
    spent = execute(occupied, f"{next_id} FROM generate_series(1, 5)")
    restore_backup(occupied, archive, replace=True)
    assert execute(occupied, next_id)[0] > max(spent)


@pytest.mark.parametrize("damage", ["cut short", "cut in the table of contents", "overwritten"])
def test_a_damaged_backup_changes_nothing(damage, occupied, archive, tmp_path):
    whole, before = archive.read_bytes(), contents(occupied)
    (tmp_path / "damaged").write_bytes(
        {
            "cut short": whole[:-5000],
            "cut in the table of contents": whole[:500],
            "overwritten": whole[:-5000] + bytes(100) + whole[-4900:],
        }[damage]
    )
    with pytest.raises(InvalidInputError, match="nothing was restored"):
        restore_backup(occupied, tmp_path / "damaged", replace=True)
    assert contents(occupied) == before


def test_an_apps_own_tables_are_neither_saved_nor_touched(postgres, occupied, archive, tmp_path):
    execute(occupied, "CREATE TABLE public.orders AS SELECT 1")
    restore_backup(occupied, archive, replace=True)
    assert execute(occupied, "TABLE public.orders") == [(1,)]
    write_backup(occupied, tmp_path / "backup")
    listed = subprocess.check_output(
        [postgres_home() / "bin/pg_restore", "-l", tmp_path / "backup"]
    )
    assert b"edges" in listed
    assert b"orders" not in listed


@pytest.mark.parametrize(
    "dependent",
    [
        "CREATE VIEW public.sellers AS SELECT * FROM trustwalk.trust_scores",
        "CREATE TABLE public.sellers (graph integer REFERENCES trustwalk.graphs)",
    ],
)
def test_an_apps_objects_on_top_of_the_schema_are_never_dropped(dependent, occupied, archive):
    execute(occupied, dependent)
    with pytest.raises(ConflictError, match=r"depend on the schema.*public\.sellers"):
        restore_backup(occupied, archive, replace=True)
    assert execute(occupied, "TABLE public.sellers") == []


def test_privileges_come_back_for_the_roles_that_the_server_has(postgres, occupied, tmp_path):
    password = with_database(occupied, grant_views, "backup_kept", None, "test")
    with_database(occupied, grant_views, "backup_gone", None, "test")
    write_backup(occupied, tmp_path / "backup")
    execute(occupied, "DROP OWNED BY backup_gone; DROP ROLE backup_gone")
    target = postgres.create_database()

    remarks = restore_backup(target, tmp_path / "backup", replace=False)

    assert remarks == ['role "backup_gone" does not exist']
    reader = psycopg2.extensions.make_dsn(target, user="backup_kept", password=password)
    assert execute(reader, "SELECT graph FROM trustwalk.graph_status") == [("present",)]
    with pytest.raises(psycopg2.errors.InsufficientPrivilege):
        execute(reader, "TABLE trustwalk.api_keys")


def test_a_backup_from_a_later_release_is_refused(postgres, occupied, tmp_path):
    execute(occupied, "UPDATE trustwalk.alembic_version SET version_num = '9999'")
    write_backup(occupied, tmp_path / "backup")
    with pytest.raises(ConflictError, match="schema 9999, newer than"):
        restore_backup(postgres.create_database(), tmp_path / "backup", replace=False)


def test_only_a_backup_of_trustwalk_is_restored(postgres, tmp_path):
    url = postgres.create_database()
    subprocess.run(
        [postgres_home() / "bin/pg_dump", "-Fc", "-f", tmp_path / "other", url], check=True
    )
    (tmp_path / "edges.csv").write_text("a,b\n")
    with pytest.raises(InvalidInputError, match="not one of Trustwalk"):
        restore_backup(url, tmp_path / "other", replace=True)
    with pytest.raises(InvalidInputError, match="is not a backup"):
        restore_backup(url, tmp_path / "edges.csv", replace=True)


def test_a_backup_overwrites_nothing_but_an_earlier_backup(original, tmp_path):
    (tmp_path / "edges.csv").write_text("a,b\n")
    with pytest.raises(InvalidInputError, match="exists and is not a backup"):
        write_backup(original, tmp_path / "edges.csv")
    assert (tmp_path / "edges.csv").read_text() == "a,b\n"


def test_a_failed_backup_leaves_the_earlier_one(occupied, tmp_path):
    password = with_database(occupied, grant_views, "backup_weak", None, "test")
    write_backup(occupied, tmp_path / "backup")
    earlier = (tmp_path / "backup").read_bytes()
    reader = psycopg2.extensions.make_dsn(occupied, user="backup_weak", password=password)
    with pytest.raises(UnavailableError, match="permission denied"):
        write_backup(reader, tmp_path / "backup")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [earlier]


def test_a_database_without_the_schema_has_nothing_to_back_up(postgres, tmp_path):
    with pytest.raises(NotFoundError, match="nothing to back up"):
        write_backup(postgres.create_database(), tmp_path / "backup")


def test_the_password_stays_off_the_command_line(original):
    password = psycopg2.extensions.parse_dsn(original)["password"]
    assert password not in " ".join(inspect_server(original).command("pg_dump"))


def test_a_newer_server_or_tls_takes_a_new_enough_program_from_the_path(tmp_path, monkeypatch):
    newer, program = POSTGRES_MAJOR + 1, tmp_path / "pg_dump"
    program.write_text(f"#!/bin/sh\necho 'pg_dump (PostgreSQL) {newer}.2 (Debian)'")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    assert find_program("pg_dump", POSTGRES_MAJOR) == str(postgres_home() / "bin/pg_dump")
    assert find_program("pg_dump", POSTGRES_MAJOR, tls=True) == str(program)
    assert find_program("pg_dump", newer) == str(program)
    with pytest.raises(UnavailableError, match=f"needs pg_dump {newer + 1} or later on PATH"):
        find_program("pg_dump", newer + 1)


@pytest.mark.parametrize("round_robin", [0, 1])
def test_a_pooler_that_shares_sessions_is_refused_before_any_harm(
    round_robin, occupied, archive, tmp_path
):
    execute(occupied, "CREATE TABLE public.orders ()")
    with running_pooler(occupied, server_round_robin=round_robin) as pooler:
        with ThreadPoolExecutor(2) as app:  # so that the pool has two connections
            list(app.map(execute, [pooler.url] * 2, ["SELECT pg_sleep(0.2)"] * 2))
        with pytest.raises(ConflictError, match="direct URL"):
            write_backup(pooler.url, tmp_path / "backup")
        with pytest.raises(ConflictError, match="direct URL"):
            restore_backup(pooler.url, archive, replace=True)
        assert [execute(pooler.url, "TABLE orders") for _ in range(2)] == [[], []]


def test_a_pooler_in_session_mode_will_do(occupied, original, archive, tmp_path):
    with running_pooler(occupied, pool_mode="session") as pooler:
        restore_backup(pooler.url, archive, replace=True)
        write_backup(pooler.url, tmp_path / "backup")
    assert contents(occupied) == contents(original)


def test_a_renamed_role_is_still_limited_after_a_restore(postgres, occupied, tmp_path):
    with_database(occupied, grant_views, "backup_before", ["other"], "test")
    execute(occupied, "ALTER ROLE backup_before RENAME TO backup_after")
    write_backup(occupied, tmp_path / "backup")
    target = postgres.create_database()
    assert restore_backup(target, tmp_path / "backup", replace=False) == []
    assert execute(target, "SET ROLE backup_after; TABLE trustwalk.graph_status") == []


def test_a_psql_from_before_restrict_can_restore(
    database_url, original, archive, tmp_path, monkeypatch
):
    # It stands in for one: it does not list those commands, and fails at them as at any unknown.
    older = tmp_path / "psql"
    older.write_text(rf"""#!/bin/sh
        [ "$1" = --help=commands ] && exit
        sed -E 's/^\\(un)?restrict/\\unknown/' | {postgres_home()}/bin/psql "$@"
    """)
    older.chmod(0o755)
    monkeypatch.setattr(tools, "find_program", lambda *_, **__: str(older))
    restore_backup(database_url, archive, replace=False)
    assert contents(database_url) == contents(original)


@pytest.mark.parametrize("command", [pytest.param("backup", marks=pytest.mark.slow), "restore"])
def test_a_silent_connection_ends_it_but_waiting_for_a_lock_does_not(
    command, occupied, archive, tmp_path, monkeypatch
):
    monkeypatch.setattr(watching, "_CHECK_SECONDS", 0.05)
    monkeypatch.setattr(watching, "_SILENT_SECONDS", 0.3)
    before = contents(occupied)
    busy = "SELECT FROM pg_stat_activity WHERE application_name ~ 'archive' AND state = 'active'"
    with (
        Link(occupied) as link,
        ThreadPoolExecutor(1) as pool,
        closing(psycopg2.connect(occupied)) as holder,
    ):
        holder.cursor().execute("LOCK trustwalk.edges")
        if command == "backup":
            running = pool.submit(write_backup, link.url, tmp_path / "backup")
        else:
            running = pool.submit(restore_backup, link.url, archive, replace=True)
        long = f"{busy} AND query_start < now() - interval '0.6 s'"
        wait_for(lambda: running.done() or execute(occupied, long), "a long wait")
        assert not running.done()
        link.silence()
        holder.rollback()
        with pytest.raises(UnavailableError, match="no answer"):
            running.result()
        assert contents(occupied) == before
    assert not list(tmp_path.iterdir())


def give_up_on_a_session(url, silent_starts, monkeypatch):
    """Return the error for a silent program, and whether its session on the server is left."""
    monkeypatch.setattr(watching, "_CHECK_SECONDS", 0.05)
    monkeypatch.setattr(watching, "_SILENT_SECONDS", 0)
    with Link(url) as link:
        server = inspect_server(f"{link.url}?connect_timeout=2")
        link.silent_starts = silent_starts
        with (
            closing(psycopg2.connect(url, application_name=server.application_name)) as session,
            subprocess.Popen(["sleep", "60"]) as program,
        ):
            with pytest.raises(UnavailableError) as raised, killed_if_silent(program, server):
                program.wait()
            with suppress(psycopg2.OperationalError):
                session.cursor().execute("SELECT pg_sleep(0.2)")
            return str(raised.value), not session.closed


@pytest.mark.slow
def test_the_session_is_ended_even_if_the_last_check_could_not_connect(database_url, monkeypatch):
    error, left = give_up_on_a_session(database_url, 1, monkeypatch)
    assert not left
    assert "locks" not in error


@pytest.mark.slow
def test_a_session_that_cannot_be_ended_is_named(database_url, monkeypatch):
    error, left = give_up_on_a_session(database_url, 100, monkeypatch)
    assert left
    assert re.search("'trustwalk archive [0-9a-f]+' may still hold locks", error)
