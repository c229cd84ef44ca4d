import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic import command
from alembic.script import ScriptDirectory
from sqlalchemy import make_url, text

from tests.support.readers import while_readers_go_on
from tests.support.servers import execute
from tests.support.stack import refusal, run_trustwalk
from trustwalk.config.settings import load_settings
from trustwalk.errors import ConflictError, InvalidInputError, UnavailableError
from trustwalk.migrations import migrate
from trustwalk.migrations.runner import configuration
from trustwalk.models.db import tables
from trustwalk.models.db.database import Database

DEFINITIONS = """
    SELECT indexdef FROM pg_indexes WHERE schemaname = 'trustwalk' AND tablename !~ 'alembic'
    UNION SELECT conname || pg_get_constraintdef(oid) FROM pg_constraint
    WHERE connamespace = 'trustwalk'::regnamespace AND conname !~ 'alembic'
    UNION SELECT concat_ws(' ', table_name, column_name, udt_name, collation_name, column_default)
    FROM information_schema.columns NATURAL JOIN information_schema.tables
    WHERE table_schema = 'trustwalk' AND table_type = 'BASE TABLE' AND table_name !~ 'alembic'
"""


def test_the_migrations_build_the_declared_schema(postgres, database, sql):
    assert ScriptDirectory.from_config(configuration()).get_heads() == [tables.SCHEMA_VERSION]
    with database.transaction() as connection:
        command.check(configuration(connection))

    # Alembic overlooks checks, defaults, collations and the conditions of partial indexes.
    url = postgres.create_database()
    with (
        closing(Database(load_settings(database_url=url))) as other,
        other.transaction() as connection,
    ):
        connection.execute(text("CREATE SCHEMA trustwalk"))
        tables.metadata.create_all(connection)
    assert sorted(sql(DEFINITIONS)) == sorted(execute(url, DEFINITIONS))


def test_migrations_started_at_once_take_turns(postgres):
    url = postgres.create_database()
    with ThreadPoolExecutor() as pool:
        variables = {"TRUSTWALK_DATABASE_URL": url}
        results = list(pool.map(lambda _: run_trustwalk("migrate", variables=variables), range(2)))
    assert [result.returncode for result in results] == [0, 0], [r.stderr for r in results]
    assert execute(url, "TABLE trustwalk.alembic_version") == [(tables.SCHEMA_VERSION,)]


def test_migrating_keeps_trustwalks_data_and_the_apps_own(paper, settings, sql):
    sql("CREATE TABLE public.alembic_version AS SELECT 'the apps own' AS version_num")
    before = paper.top("4")
    migrate(settings)
    assert paper.top("4") == before
    assert sql("TABLE public.alembic_version") == [("the apps own",)]


def test_old_code_refuses_a_newer_schema(settings, database_url, sql):
    sql("UPDATE trustwalk.alembic_version SET version_num = '9999'")
    with pytest.raises(ConflictError, match="upgrade Trustwalk"):
        migrate(settings)
    variables = {
        "TRUSTWALK_DATABASE_URL": database_url,
        "TRUSTWALK_BROKER_URL": settings.required("broker_url"),
    }
    assert "9999" in refusal(run_trustwalk("worker", variables=variables))


def test_an_empty_database_is_told_to_migrate(postgres):
    database = Database(load_settings(database_url=postgres.create_database()))
    with closing(database), pytest.raises(UnavailableError, match="trustwalk migrate"):
        database.check_schema()


def test_a_user_who_owns_only_the_schema_can_migrate(postgres):
    url, user = postgres.create_database(), f"owner_{uuid.uuid4().hex}"
    execute(url, f"CREATE ROLE {user} LOGIN PASSWORD 'pw'")
    own = make_url(url).set(username=user, password="pw").render_as_string(hide_password=False)
    with pytest.raises(ConflictError, match="permission denied"):
        migrate(load_settings(database_url=own))
    execute(url, f"CREATE SCHEMA trustwalk AUTHORIZATION {user}")
    migrate(load_settings(database_url=own))
    assert execute(own, "TABLE trustwalk.graph_status") == []


def test_a_database_that_is_not_utf8_is_refused(postgres):
    execute(
        postgres.url,
        "CREATE DATABASE latin ENCODING 'LATIN1' LOCALE 'C' "
        "LOCALE_PROVIDER libc TEMPLATE template0",
    )
    with pytest.raises(InvalidInputError, match="LATIN1"):
        migrate(load_settings(database_url=f"{postgres.url.rpartition('/')[0]}/latin"))


@pytest.fixture
def first_release(postgres):
    """The URL of an empty database with the first schema."""
    url = postgres.create_database()
    execute(url, "CREATE SCHEMA trustwalk")
    with (
        closing(Database(load_settings(database_url=url))) as database,
        database.transaction() as connection,
    ):
        command.upgrade(configuration(connection), "0001")
    return url


def test_a_migration_behind_an_open_reader_holds_no_other_reader_up(first_release):
    while_readers_go_on(first_release, lambda: migrate(load_settings(database_url=first_release)))
    assert execute(first_release, "TABLE trustwalk.alembic_version") == [(tables.SCHEMA_VERSION,)]


def test_a_limited_role_that_is_gone_is_named(first_release, caplog):
    execute(first_release, "INSERT INTO trustwalk.sql_roles VALUES ('since-renamed', '{g}')")
    migrate(load_settings(database_url=first_release))
    assert "'since-renamed' is gone" in caplog.text


def test_every_table_can_be_changed_under_a_publication_of_all_tables(sql):
    sql("CREATE PUBLICATION everything FOR ALL TABLES")
    names = sql("SELECT tablename FROM pg_publication_tables WHERE schemaname = 'trustwalk'")
    assert ("interactions",) in names
    for (name,) in names:
        sql(f"DELETE FROM trustwalk.{name}")
