import uuid

import psycopg2
import pytest
from sqlalchemy import make_url

from tests.support.readers import open_reader, while_readers_go_on
from tests.support.rings import fakes, ring
from tests.support.servers import execute
from trustwalk.errors import ConflictError, InvalidInputError, NotFoundError, UnavailableError
from trustwalk.models.db import tables
from trustwalk.models.store import roles


@pytest.fixture
def two_graphs(new_graph):
    for name in ("mine", "theirs"):
        leads = [(f"{name}-b", f"{name}-c", -1), *ring("mesh", fakes(4, name), entry=None)]
        graph = new_graph([(f"{name}-a", f"{name}-b"), *leads], name)
        graph.put("/seeds/s", {"seeds": {f"{name}-a": 1}})
        graph.request("PATCH", json={"community": "s"})
        graph.score()


@pytest.fixture
def grant(database, database_url):
    """Grant a new role, and return its name and a function that runs SQL as it."""

    def granted(graphs):
        role = f"reader-{uuid.uuid4().hex}"
        password = roles.grant_views(database, role, graphs, "test")
        url = make_url(database_url).set(username=role, password=password)
        return role, lambda sql: execute(url.render_as_string(hide_password=False), sql)

    return granted


def test_a_role_reads_the_views_and_nothing_else(two_graphs, grant):
    _, as_role = grant(None)
    for view in roles.VIEWS:
        assert len(as_role(f"SELECT DISTINCT graph FROM trustwalk.{view}")) == 2
    assert as_role("SELECT trustwalk.trust('mine', 'mine-a', 'mine-b')") == [(0.85,)]
    forbidden = [f"SELECT FROM {table.fullname}" for table in tables.metadata.sorted_tables] + [
        "SELECT FROM trustwalk._readable_graphs",
        "SELECT trustwalk._list('mine', 'mine-a', 'base')",
        "CREATE TABLE trustwalk.mine ()",
    ]
    for statement in forbidden:
        with pytest.raises(psycopg2.errors.InsufficientPrivilege):
            as_role(statement)


def test_a_limited_role_learns_nothing_of_other_graphs(two_graphs, grant, sql):
    role, as_role = grant(["mine"])
    for view in roles.VIEWS:
        assert as_role(f"SELECT DISTINCT graph FROM trustwalk.{view}") == [("mine",)]
    assert as_role("SELECT trustwalk.trust('mine', 'mine-a', 'mine-b')") == [(0.85,)]
    theirs = "SELECT trustwalk.trust('theirs', 'theirs-a', 'theirs-b')"
    assert as_role(theirs) == sql(f'SET ROLE "{role}"; {theirs}') == [(None,)]
    assert sql(theirs) == [(0.85,)]
    # This condition fails with the id in its message if it ever runs on the other graph's row.
    telltale = "CASE WHEN {0} LIKE 'theirs%' THEN CAST({0} AS integer) END IS NULL"
    for view, column in [("trust_scores", "source"), ("agent_centralities", "agent")]:
        assert as_role(f"SELECT graph FROM trustwalk.{view} WHERE {telltale.format(column)}")


def test_a_member_of_a_limited_role_is_limited_too(two_graphs, grant, sql):
    role, _ = grant(["mine"])
    sql(f'CREATE ROLE "member-{role}" IN ROLE "{role}"')
    assert sql(f'SET ROLE "member-{role}"; SELECT graph FROM trustwalk.graph_status') == [("mine",)]


def test_a_grant_can_be_widened_and_revoked(two_graphs, grant, database):
    role, as_role = grant(["mine"])
    assert roles.grant_views(database, role, None, "test") is None
    assert len(as_role("SELECT graph FROM trustwalk.graph_status")) == 2
    roles.revoke_views(database, role, "test")
    with pytest.raises(psycopg2.errors.InsufficientPrivilege):
        as_role("SELECT graph FROM trustwalk.graph_status")


@pytest.mark.parametrize("role", ['a"; DROP SCHEMA trustwalk; --', "public", "pg_monitor", ""])
def test_a_role_name_that_is_not_plain_is_refused(database, role):
    with pytest.raises(InvalidInputError, match="role"):
        roles.grant_views(database, role, None, "test")


def test_the_owner_cannot_be_made_to_look_limited(database, database_url):
    with pytest.raises(ConflictError, match="already read"):
        roles.grant_views(database, make_url(database_url).username, ["mine"], "test")


def graphs_of(sql, role):
    return sql(f'SET ROLE "{role}"; SELECT graph FROM trustwalk.graph_status ORDER BY 1')


@pytest.mark.parametrize("revoked_as", ["{}", "new-{}"])
def test_a_renamed_role_stays_limited_and_can_be_revoked(
    revoked_as, two_graphs, grant, database, sql
):
    role, _ = grant(["mine"])
    sql(f'ALTER ROLE "{role}" RENAME TO "new-{role}"')
    assert graphs_of(sql, f"new-{role}") == [("mine",)]
    roles.revoke_views(database, revoked_as.format(role), "test")
    with pytest.raises(psycopg2.errors.InsufficientPrivilege):
        graphs_of(sql, f"new-{role}")
    assert sql("TABLE trustwalk.sql_roles") == []


def test_a_new_role_with_a_renamed_ones_name_is_another_role(two_graphs, grant, database, sql):
    role, _ = grant(["mine"])
    sql(f'ALTER ROLE "{role}" RENAME TO "old-{role}"')
    roles.grant_views(database, role, ["theirs"], "test")
    assert graphs_of(sql, role) == [("theirs",)]
    roles.revoke_views(database, role, "test")
    assert graphs_of(sql, f"old-{role}") == [("mine",)]


def test_a_dropped_role_can_be_revoked_once(grant, database, sql):
    role, _ = grant(["mine"])
    sql(f'DROP OWNED BY "{role}"; DROP ROLE "{role}"')
    roles.revoke_views(database, role, "test")
    with pytest.raises(NotFoundError):
        roles.revoke_views(database, role, "test")


def barriers(sql):
    return len(sql("SELECT FROM pg_class WHERE relnamespace = 'trustwalk'::regnamespace "
                   "AND 'security_barrier=true' = ANY(reloptions)"))  # fmt: skip


def test_an_open_reader_delays_only_the_first_limited_grant_and_no_other_reader(
    grant, database, database_url, sql, monkeypatch
):
    monkeypatch.setattr(roles, "_LOCK_SECONDS", 0)
    with open_reader(database_url) as pid:
        grant(None)
        with pytest.raises(UnavailableError, match=f"open transaction .process {pid}"):
            grant(["mine"])
    assert (len(sql("TABLE trustwalk.sql_roles")), barriers(sql)) == (1, 0)

    monkeypatch.undo()
    first, _ = while_readers_go_on(database_url, lambda: grant(["mine"]))
    assert barriers(sql) == len(roles.VIEWS)

    with open_reader(database_url):
        second, as_second = grant(["mine"])
        for role in (first, second):
            roles.revoke_views(database, role, "test")
        with pytest.raises(psycopg2.errors.InsufficientPrivilege):
            as_second("TABLE trustwalk.graph_status")
    grant(None)
    assert barriers(sql) == 0
