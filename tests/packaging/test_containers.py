"""The compose file and the Dockerfile, as far as they can be tested without a Docker engine."""

import fnmatch
import os
import re
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import redis
import yaml

from tests.support.data import ROOT
from tests.support.stack import CHAIN_SCORE, admin_client, score_a_chain, wait_for
from trustwalk.cli._stack.child import kill_group, spawn
from trustwalk.cli._stack.ports import free_port
from trustwalk.cli._stack.programs import postgres_home, valkey_server

TEXT = (ROOT / "docker-compose.yml").read_text()
COMPOSE = yaml.safe_load(TEXT)
SERVICES = COMPOSE["services"]
DOCKERFILE = (ROOT / "Dockerfile").read_text()
SECRETS = {"POSTGRES_PASSWORD", "REDIS_PASSWORD", "TRUSTWALK_ADMIN_KEY"}


def test_the_compose_file_fits_its_schema():
    check = ["-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    subprocess.run([sys.executable, *check, ROOT / "docker-compose.yml"], check=True)


@pytest.mark.parametrize("name", SERVICES)
def test_a_service_names_only_services_and_volumes_that_are_defined(name):
    service = SERVICES[name]
    hosts = re.findall(r"@(\w+):\d+", " ".join(service["environment"].values()))
    assert {*hosts, *service.get("depends_on", {})} <= SERVICES.keys()
    assert {mount.split(":")[0] for mount in service.get("volumes", [])} <= COMPOSE[
        "volumes"
    ].keys()


def test_every_lasting_service_has_a_health_check_and_ours_wait_for_the_migration():
    assert {name for name in SERVICES if "healthcheck" not in SERVICES[name]} == {"migrate"}
    assert SERVICES["migrate"]["depends_on"] == {"postgres": {"condition": "service_healthy"}}
    for name in ("api", "worker", "beat"):
        assert SERVICES[name]["depends_on"]["migrate"] == {
            "condition": "service_completed_successfully"
        }


def test_only_the_api_is_published_and_nothing_stops_the_worker_from_scaling():
    assert {name for name in SERVICES if "ports" in SERVICES[name]} == {"api"}
    assert "container_name" not in SERVICES["worker"]


def test_every_secret_must_be_given_and_none_is_built_in():
    uses = re.findall(r"\$\{(\w+)(:?[-?]?)", TEXT)
    assert {(name, rule) for name, rule in uses if name in SECRETS} == {(s, ":?") for s in SECRETS}
    example = re.findall(r"^(\w+)=(.*)", (ROOT / ".env.example").read_text(), re.M)
    assert dict(example) == dict.fromkeys(SECRETS, "")


def test_the_image_does_not_run_as_root():
    last_stage = DOCKERFILE.rpartition("\nFROM ")[2]
    assert int(re.findall(r"^USER (\d+)$", last_stage, re.M)[-1]) > 0


def test_the_build_context_holds_the_whole_package_and_no_secret():
    rules = (ROOT / ".dockerignore").read_text().splitlines()
    kept = {rule[1:] for rule in rules if rule.startswith("!")}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    folders = project["tool"]["setuptools"]["package-dir"].values()
    assert {*folders, "pyproject.toml", "constraints.txt", project["project"]["readme"]} <= kept
    assert "*" in rules
    assert not any(fnmatch.fnmatch(".env", pattern) for pattern in kept)


class PlainProcesses:
    """Runs the services' commands with their environments, moved to free loopback ports."""

    def __init__(self, database_url, folder):
        database = urlsplit(database_url)
        self.api_port, self.redis_port = free_port(), free_port()
        self.secrets = {name: f"{name.lower()}_0123456789" for name in SECRETS}
        self.secrets["POSTGRES_PASSWORD"] = database.password
        name = SERVICES["postgres"]["environment"]["POSTGRES_DB"]
        self._moves = {
            f"postgres:5432/{name}": f"127.0.0.1:{database.port}{database.path}",
            "redis:6379": f"127.0.0.1:{self.redis_port}",
            "0.0.0.0": "127.0.0.1",
            "5432": str(database.port),
            "6379": str(self.redis_port),
            "8000": str(self.api_port),
        }
        self._folder = folder
        (folder / "redis-server").symlink_to(valkey_server())
        programs = [folder, Path(sys.executable).parent, postgres_home() / "bin", os.defpath]
        self._path = os.pathsep.join(map(str, programs))

    def _fill(self, text):
        text = re.sub("|".join(self._moves), lambda found: self._moves[found[0]], text)
        return re.sub(
            r"\$\$|\$\{(\w+):\?[^}]*\}", lambda found: self.secrets.get(found[1], "$"), text
        )

    def _spawn(self, name, command):
        given = {key: self._fill(value) for key, value in SERVICES[name]["environment"].items()}
        home = self._folder / name  # a container shares no file with another
        home.mkdir(exist_ok=True)
        environment = {"PATH": self._path, "HOME": str(home), "TMPDIR": str(home), **given}
        return spawn([self._fill(word) for word in command], env=environment, cwd=home)

    def start(self, name):
        service = SERVICES[name]
        (entrypoint,) = re.findall(r"^ENTRYPOINT (.*)", DOCKERFILE, re.M)
        program = yaml.safe_load(entrypoint) if "build" in service else []
        return self._spawn(name, program + service["command"])

    def is_healthy(self, name):
        kind, *command = SERVICES[name]["healthcheck"]["test"]
        assert kind == "CMD"
        return self._spawn(name, command).wait() == 0


@pytest.mark.packaging
def test_the_services_work_together_as_plain_processes(postgres, tmp_path):
    processes = PlainProcesses(postgres.create_database(), tmp_path)
    assert processes.is_healthy("postgres")
    assert not processes.is_healthy("worker")
    with ExitStack() as running:
        running.callback(kill_group, processes.start("redis"))
        assert processes.start("migrate").wait() == 0
        for name in ("api", "worker", "beat"):
            running.callback(kill_group, processes.start(name))

        wait_for(lambda: processes.is_healthy("api"), "the API")
        url = f"http://127.0.0.1:{processes.api_port}"
        with admin_client(url, processes.secrets["TRUSTWALK_ADMIN_KEY"]) as api:
            assert score_a_chain(api, "composed") == pytest.approx(CHAIN_SCORE)
        wait_for(lambda: processes.is_healthy("worker"), "the worker")
        wait_for(lambda: processes.is_healthy("beat"), "beat")
        with pytest.raises(redis.AuthenticationError):
            redis.Redis("127.0.0.1", processes.redis_port, retry=None).ping()
