import os
import socket
import subprocess
from contextlib import ExitStack

import pytest

from trustwalk.cli._settings import current_settings, current_variables
from trustwalk.cli._stack.discovery import registered
from trustwalk.cli._stack.folder import DataFolder
from trustwalk.cli._stack.ports import stored_port
from trustwalk.errors import ConflictError, InvalidInputError, UnavailableError


@pytest.fixture(autouse=True)
def own_state_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))


@pytest.fixture
def run_stack(tmp_path):
    """Hold a folder as `up` does, without its servers."""
    with ExitStack() as running:

        def run(name):
            folder = DataFolder(tmp_path / name)
            running.enter_context(folder.claim())
            assert running.enter_context(registered(folder))
            folder.write_environment(
                {
                    "TRUSTWALK_DATABASE_URL": f"postgresql:///{name}",
                    "TRUSTWALK_BROKER_URL": f"redis://{name}",
                    "TRUSTWALK_KEEP_SNAPSHOTS": "7",
                    "TRUSTWALK_URL": f"http://{name}",
                }
            )
            return folder

        yield run


def test_a_running_stack_supplies_what_the_environment_lacks(run_stack, monkeypatch):
    run_stack("one")
    monkeypatch.setenv("TRUSTWALK_KEEP_SNAPSHOTS", "2")
    monkeypatch.setenv("TRUSTWALK_DATABASE_URL", "")
    settings = current_settings()
    assert settings.required("database_url") == "postgresql:///one"
    assert settings.keep_snapshots == 2
    assert current_variables()["TRUSTWALK_URL"] == "http://one"


def test_a_given_database_is_never_paired_with_a_stacks_broker(run_stack, monkeypatch):
    run_stack("one")
    monkeypatch.setenv("TRUSTWALK_DATABASE_URL", "postgresql:///other")
    assert current_settings().broker_url is None


def test_a_dead_stack_is_ignored(run_stack, tmp_path):
    dead = DataFolder(tmp_path / "dead")
    with dead.claim():
        dead.write_environment({"TRUSTWALK_URL": "http://dead"})
    with registered(dead):
        assert current_variables() == {}
        run_stack("alive")
        assert current_variables()["TRUSTWALK_URL"] == "http://alive"


def test_between_two_stacks_the_user_chooses(run_stack, monkeypatch):
    run_stack("one")
    two = run_stack("two")
    with pytest.raises(ConflictError, match=r"one, .*two\): set TRUSTWALK_DATA_DIR"):
        current_settings()
    monkeypatch.setenv("TRUSTWALK_DATA_DIR", str(two.path))
    assert current_settings().required("broker_url") == "redis://two"


def test_a_stack_that_is_still_starting_says_so(run_stack):
    run_stack("one").env_file.unlink()
    with pytest.raises(UnavailableError, match="still starting"):
        current_settings()


def test_a_state_folder_that_cannot_be_made_does_not_stop_a_stack(tmp_path):
    (tmp_path / "state").touch()
    with registered(DataFolder(tmp_path)) as findable:
        assert not findable


@pytest.mark.parametrize("value", ["", "it's", '"$(id)" `id` \\', "a=b #c", "two\nlines\r", "ü"])
def test_a_shell_and_the_commands_read_the_same_value_from_the_env_file(value, tmp_path):
    folder = DataFolder(tmp_path)
    folder.write_environment({"NAME": value})
    shell = ["sh", "-c", '. ./env; printf %s "$NAME"']
    assert subprocess.check_output(shell, cwd=tmp_path).decode() == value
    assert folder.read_environment() == {"NAME": value}


def test_a_file_is_not_a_data_folder(tmp_path):
    (tmp_path / "file").touch()
    with (
        pytest.raises(InvalidInputError, match="not a folder"),
        DataFolder(tmp_path / "file").claim(),
    ):
        pass


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
@pytest.mark.parametrize("name", ["lock", "admin-key", "postgres"])
def test_a_folder_with_another_users_files_is_refused(name, tmp_path):
    (tmp_path / name).touch()
    os.chown(tmp_path / name, 4321, 4321)
    with pytest.raises(ConflictError, match="belongs to user 4321"), DataFolder(tmp_path).claim():
        pass


def test_a_server_keeps_its_port_until_something_else_takes_it(tmp_path):
    port = stored_port(tmp_path / "port")
    assert stored_port(tmp_path / "port") == port
    with socket.create_server(("127.0.0.1", port)):
        assert stored_port(tmp_path / "port") != port
