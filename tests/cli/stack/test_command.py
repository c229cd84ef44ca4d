"""What holds for the command as a whole, and the commands that run one process."""

import socket
import sys
from importlib.metadata import version

import pytest

from tests.support.processes import Cluster, Process
from tests.support.stack import refusal, run_trustwalk, wait_for
from trustwalk.cli._stack.ports import free_port

HEAVY = {"celery", "fastapi", "numba", "numpy", "pyarrow", "scipy", "sqlalchemy"}


def test_help_imports_nothing_heavy():
    result = run_trustwalk(
        "--help", program=[sys.executable, "-X", "importtime", "-m", "trustwalk.cli"]
    )
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "restore" in result.stdout
    assert "typer" in imported
    assert not imported & HEAVY


def test_version_is_the_installed_one():
    assert run_trustwalk("--version").stdout == f"trustwalk {version('trustwalk')}\n"


def test_a_process_without_a_database_says_what_to_set():
    assert "TRUSTWALK_DATABASE_URL is not set" in refusal(run_trustwalk("migrate"))


def test_a_bad_setting_is_named_before_anything_is_made(tmp_path):
    variables = {"TRUSTWALK_ADMIN_KEY": "too-short"}
    message = refusal(run_trustwalk("up", "--data-dir", tmp_path / "data", variables=variables))
    assert "TRUSTWALK_ADMIN_KEY" in message
    assert "too-short" not in message
    assert not (tmp_path / "data").exists()


def test_an_error_of_the_system_names_the_path(tmp_path):
    (tmp_path / "file").touch()
    message = refusal(run_trustwalk("up", "--data-dir", tmp_path / "file" / "data"))
    assert message.endswith("file/data: Not a directory")


def test_the_probe_fails_where_no_api_listens():
    assert "no API answers" in refusal(run_trustwalk("probe", "api", "--port", free_port()))


@pytest.mark.slow
def test_probe_finds_an_api_that_listens_on_ipv6(database_url, valkey, tmp_path):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("needs IPv6")
    port = free_port()
    environment = Cluster(tmp_path, database_url=database_url, broker_url=valkey.url).environment()
    api = Process("api", tmp_path / "log", environment, "--host", "::1", "--port", str(port))
    try:
        api.start()
        wait_for(lambda: run_trustwalk("probe", "api", "--port", port).returncode == 0, "the probe")
    finally:
        api.kill()
