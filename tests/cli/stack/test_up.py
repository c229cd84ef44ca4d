"""`trustwalk up` with real processes. The tests share one stack, since starting it is slow."""

import os
import pwd
import signal
import socket
import stat
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import httpx
import psutil
import psycopg2
import pytest
import redis

from tests.support.servers import execute
from tests.support.stack import (
    CHAIN_SCORE,
    PATIENCE_SECONDS,
    Up,
    chain_score,
    refusal,
    run_trustwalk,
    score_a_chain,
    wait_for,
)
from trustwalk.cli._stack.child import is_alive
from trustwalk.cli._stack.programs import postgres_home
from trustwalk.config.settings import load_settings
from trustwalk.models.db.database import Database
from trustwalk.models.store.roles import grant_views

ROLES = {"postgres", "valkey-server", "worker", "beat", "api"}
# Far longer than a socket's path may be, and awkward to quote.
DEEP = Path("it's $private", *["a deep földer"] * 15, "data")

pytestmark = pytest.mark.slow
as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as another user")


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    home = tmp_path_factory.mktemp("up")
    (home / DEEP.parts[0]).mkdir(mode=0o700)
    with Up(home, DEEP, {"TRUSTWALK_KEEP_SNAPSHOTS": "7"}).start() as up, up.api() as api:
        assert score_a_chain(api, "kept") == pytest.approx(CHAIN_SCORE)
        yield up


@pytest.fixture
def up(shared):
    return shared if shared.is_running() else shared.start()


@pytest.fixture(scope="module")
def interrupted(tmp_path_factory):
    """One folder for all, so each start also has to cope with what the last one left."""
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # under nohup, `up` would ignore it too
    with Up(tmp_path_factory.mktemp("interrupted")) as up:
        yield up
    signal.signal(signal.SIGHUP, before)


def secrets_of(up):
    urls = (up.variables["TRUSTWALK_DATABASE_URL"], up.variables["TRUSTWALK_BROKER_URL"])
    return [up.variables["TRUSTWALK_ADMIN_KEY"], *(urlsplit(url).password for url in urls)]


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_it_prints_the_dashboards_address_and_how_to_get_the_key(up):
    lines = up.output().splitlines()
    assert any(line.split() == ["Dashboard", f"{up.url}/"] for line in lines)
    (advice,) = (line.partition("Admin key")[2] for line in lines if "Admin key" in line)
    assert (
        up.variables["TRUSTWALK_ADMIN_KEY"] in subprocess.check_output(advice, shell=True).decode()
    )
    assert len(lines) < 25
    assert not any(line.startswith(("{", "Traceback")) for line in lines)


def test_a_shell_can_source_the_env_file_and_reach_the_database_with_psql(up):
    script = '. "$1"; "$2" -XAtc "SHOW server_encoding" "$TRUSTWALK_DATABASE_URL"'
    command = ["sh", "-c", script, "sh", up.data_dir / "env", postgres_home() / "bin/psql"]
    assert subprocess.check_output(command) == b"UTF8\n"
    assert up.variables["TRUSTWALK_KEEP_SNAPSHOTS"] == "7"


def test_commits_are_durable(up):
    names = ["fsync", "synchronous_commit", "full_page_writes", "data_checksums"]
    query = "SELECT setting FROM pg_settings WHERE name = ANY (%s)"
    assert execute(up.variables["TRUSTWALK_DATABASE_URL"], query, [names]) == [("on",)] * 4


def test_no_secret_reaches_a_log_or_a_command_line(up):
    texts = [path.read_text() for path in up.home.rglob("*.log")]
    assert len(texts) == 3
    for process in up.processes():
        with suppress(psutil.NoSuchProcess):
            texts.append(" ".join(process.cmdline()))
    assert not [text for text in texts for secret in secrets_of(up) if secret in text]


def test_its_files_are_private_and_the_folders_above_are_left_alone(up):
    assert mode(up.data_dir / "env") == 0o600
    assert mode(up.data_dir) == mode(up.home / DEEP.parts[0]) == 0o700
    # These would be exposed in a data folder that the user had made with a looser mode.
    assert not [path for path in up.data_dir.iterdir() if mode(path) & 0o077]


def test_it_listens_on_loopback_only(up):
    sockets = [each for child in up.children().values() for each in child.net_connections("all")]
    listening = [each.laddr for each in sockets if each.status == psutil.CONN_LISTEN]
    assert [address.ip for address in listening] == ["127.0.0.1"] * 3
    assert not [each for each in sockets if each.family == socket.AF_UNIX and each.laddr]


def test_the_servers_refuse_anyone_without_their_password(up):
    with pytest.raises(psycopg2.OperationalError, match="password authentication failed"):
        psycopg2.connect(up.variables["TRUSTWALK_DATABASE_URL"], password="not the password")
    port = urlsplit(up.variables["TRUSTWALK_BROKER_URL"]).port
    with pytest.raises(redis.AuthenticationError):
        redis.Redis("127.0.0.1", port, retry=None).ping()


@as_root
def test_another_user_can_neither_read_the_data_nor_signal_the_database(up):
    server, nobody = up.children()["postgres"], pwd.getpwnam("nobody")
    with pytest.raises(KeyError):
        pwd.getpwuid(server.uids().real)

    def allowed(*command):
        as_nobody = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        return subprocess.run(command, capture_output=True, **as_nobody).returncode == 0

    assert allowed("cat", f"/proc/{server.pid}/cmdline")
    assert not allowed("cat", up.data_dir / "env")
    assert not allowed("cat", f"/proc/{server.pid}/cwd/PG_VERSION")
    assert not allowed("sh", "-c", f"kill -0 {server.pid}")


def test_a_read_only_role_connects_with_its_own_password(up):
    url = up.variables["TRUSTWALK_DATABASE_URL"]
    database = Database(load_settings(database_url=url))
    password = grant_views(database, "reader", None, "test")
    database.close()
    as_reader = psycopg2.extensions.make_dsn(url, user="reader", password=password)
    assert execute(as_reader, "SELECT trustwalk.trust('kept', 'a', 'c')") == [
        (pytest.approx(CHAIN_SCORE),)
    ]


def test_a_second_up_on_the_same_folder_is_refused_and_disturbs_nothing(up):
    before = up.variables, up.children()
    message = refusal(up.run("up", "--data-dir", up.data_dir, "--port", 0))
    assert f"already running on {up.data_dir} (process {up.process.pid})" in message
    assert (up.variables, up.children()) == before


def test_a_taken_port_is_refused(up, tmp_path):
    port = urlsplit(up.url).port
    message = refusal(run_trustwalk("up", "--data-dir", tmp_path, "--port", port))
    assert f"port {port} is already in use" in message


def test_other_commands_find_it_and_a_restore_brings_its_scores_back(up):
    assert up.run("backup", "kept.dump").returncode == 0
    with up.api() as api:
        api.delete("/v1/graphs/kept").raise_for_status()
        restored = up.run("restore", "kept.dump", "--replace")
        assert restored.returncode == 0, restored.stderr
        assert chain_score(api, "kept") == pytest.approx(CHAIN_SCORE)


def test_every_child_that_dies_is_started_again(up):
    before = up.children()
    assert before.keys() == ROLES
    for child in before.values():
        child.kill()

    def is_back():
        with suppress(httpx.TransportError):
            return api.get("/readyz").is_success

    with up.api() as api:
        wait_for(is_back, "the API")
        assert score_a_chain(api, "after-deaths") == pytest.approx(CHAIN_SCORE)
    assert wait_for(lambda: up.children().keys() == ROLES, "every child")
    assert not set(up.children().values()) & set(before.values())
    assert "PostgreSQL was killed by signal 9" in up.output()


def test_after_sigkill_of_it_and_its_database_it_starts_again_with_the_same_data_and_key(up):
    before, orphans = up.variables, up.children()
    with up.api() as api:
        api.put("/v1/graphs/last-write", json={}).raise_for_status()
    orphans["postgres"].kill()
    up.stop(signal.SIGKILL)
    with up.start().api() as api:
        assert api.get("/v1/graphs/last-write").is_success
        assert chain_score(api, "kept") == pytest.approx(CHAIN_SCORE)
    assert not any(map(is_alive, orphans.values()))
    assert up.variables == before | {"TRUSTWALK_URL": up.url}


def test_ctrl_c_leaves_no_process_and_a_cleanly_closed_database(up):
    assert up.stop(signal.SIGINT) == 0
    assert up.processes() == []
    assert "Traceback" not in up.output()
    assert not (up.data_dir / "postgres/data/postmaster.pid").exists()


@pytest.mark.parametrize(
    ("step", "how"),
    [("initdb", signal.SIGHUP), ("migrate", signal.SIGINT), ("api", signal.SIGTERM)],
)
def test_a_signal_during_start_up_leaves_no_process(step, how, interrupted):
    interrupted.launch()
    wait_for(lambda: step in interrupted.children(), step)
    assert interrupted.stop(how) == 0
    assert interrupted.processes() == []
    assert "is ready" not in interrupted.output()
    assert "Traceback" not in interrupted.output()


# Without the tie to their parent, as on macOS, so that a forgotten child stays to be seen.
SIGNALLED_ON_FORKING = """
import signal, subprocess, sys
from trustwalk.cli import main

role = sys.argv.pop(1)

class Signalled(subprocess.Popen):
    def __init__(self, command, preexec_fn=None, **options):
        super().__init__(command, **options)
        if role in command:
            signal.raise_signal(signal.SIGTERM)

subprocess.Popen = Signalled
main()
"""


@pytest.mark.parametrize("role", ["valkey.conf", "migrate", "beat"])
def test_a_signal_just_after_a_fork_does_not_lose_the_child(role, interrupted):
    program = (sys.executable, "-P", "-c", SIGNALLED_ON_FORKING, role)
    with Up(interrupted.home, program=program) as up:
        up.launch()
        assert up.process.wait(PATIENCE_SECONDS) == 0, up.output()
        assert up.processes() == []
        assert "is ready" not in up.output()


def test_a_signal_does_not_wait_for_a_step_that_hangs(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"postgresql://someone@127.0.0.1:{silent.getsockname()[1]}/none"
        with Up(tmp_path, variables={"TRUSTWALK_DATABASE_URL": url}) as up:
            up.launch()
            silent.settimeout(PATIENCE_SECONDS)
            migration, _ = silent.accept()
            with migration:
                assert up.stop() == 0  # had it waited, the migration would have failed
            assert up.processes() == []


@pytest.mark.skipif(not psutil.LINUX, reason="elsewhere the next start ends them")
def test_after_sigkill_its_children_end_by_themselves_and_commands_ignore_it(interrupted):
    interrupted.launch()
    wait_for(lambda: interrupted.children().keys() == ROLES, "every child")
    interrupted.process.kill()
    wait_for(lambda: not interrupted.processes(), "the orphans to end")
    assert "start `trustwalk up`" in refusal(interrupted.run("backup", "never.dump"))


def test_its_own_env_file_exported_does_not_pass_for_external_servers(interrupted):
    if not (interrupted.data_dir / "env").exists():
        interrupted.start().stop()
    interrupted.launch(**interrupted.variables)
    assert wait_for(lambda: {"postgres", "valkey-server"} <= interrupted.children().keys(), "both")
    interrupted.stop()


def test_given_servers_and_key_are_used_and_none_is_started(postgres, valkey, tmp_path):
    given = {
        "TRUSTWALK_DATABASE_URL": postgres.create_database(),
        "TRUSTWALK_BROKER_URL": valkey.url.removesuffix("/0") + "/13",
        "TRUSTWALK_ADMIN_KEY": "a key with 'quotes', $signs and spaces",
    }
    with Up(tmp_path, variables=given).start() as up, up.api() as api:
        assert api.put("/v1/graphs/outside", json={}).is_success
        assert up.children().keys() == {"worker", "beat", "api"}
        assert given.items() <= up.variables.items()
        assert up.stop(signal.SIGTERM) == 0
        assert up.processes() == []
    query = "SELECT graph FROM trustwalk.graph_status"
    assert execute(given["TRUSTWALK_DATABASE_URL"], query) == [("outside",)]


def test_a_failed_start_names_the_cause_and_leaves_no_process(postgres, tmp_path):
    missing = {"TRUSTWALK_DATABASE_URL": f"{postgres.url}_missing"}
    with Up(tmp_path, variables=missing) as up:
        up.launch()
        assert up.process.wait() == 1
        assert up.processes() == []
    assert '"trustwalk_missing" does not exist' in up.output().splitlines()[-1]
    assert "Traceback" not in up.output()
