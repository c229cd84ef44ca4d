from contextlib import closing

import pytest
from psycopg2.extensions import parse_dsn

from trustwalk.cli._stack.ports import free_port
from trustwalk.config.settings import load_settings
from trustwalk.errors import UnavailableError
from trustwalk.models.db.database import Database
from trustwalk.models.db.urls import parse_url, url_for_role


def test_a_list_of_hosts_leads_to_the_one_that_answers(database_url):
    url = database_url.replace("@", f"@127.0.0.1:{free_port()},")
    with closing(Database(load_settings(database_url=url))) as database:
        assert database.fetch("SELECT 1") == [(1,)]
        assert database.connection_arguments()["target_session_attrs"] == "primary"


@pytest.mark.parametrize(
    "place",
    [
        "db.example/app",
        "[::1]:5433/my%20app?sslmode=require",
        "one:5432,two:5433,[::1]:1/app?target_session_attrs=read-write",
        "one,two:5433/app",
        "%2Frun%2Fpostgresql/app",
        "/app?host=/run/postgresql&port=5433",
        "db.example/app?options=-c%20search_path%3Da%2Bb",
    ],
)
def test_a_url_means_what_it_does_to_libpq_and_so_does_a_roles(place):
    url = f"postgresql://owner:p%40ss@{place}"
    assert parse_url(url) == parse_dsn(url)
    expected = parse_dsn(url) | {"user": "reader", "password": "a/b c"}
    assert parse_dsn(url_for_role(url, "reader", "a/b c")) == expected


def test_what_only_sqlalchemy_reads_still_works():
    url = "postgresql+psycopg2://owner:100%/sure@/app?host=one:1&host=two:2&options=-c+jit=off"
    assert parse_url(url) == {
        "user": "owner",
        "password": "100%/sure",
        "host": "one,two",
        "port": "1,2",
        "dbname": "app",
        "options": "-c jit=off",
    }


def test_each_host_that_fails_is_named():
    ports = free_port(), free_port()
    settings = load_settings(database_url="postgresql://u@127.0.0.1:{},127.0.0.1:{}".format(*ports))
    with pytest.raises(UnavailableError, match="port {} failed.*port {} failed".format(*ports)):
        Database(settings).check_schema()
