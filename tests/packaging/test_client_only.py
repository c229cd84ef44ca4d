"""The client's own small package, from a wheel and from a git URL."""

import os
import sys

import pytest

from tests.support.installing import build_wheel, clone_into, install, run
from tests.support.stack import Up

pytestmark = pytest.mark.packaging

APP = """
import trustwalk
from trustwalk.client import Client

shop = Client().graph("shop")
shop.create(evaporation=0.5)
shop.wait(shop.record([("a", "b"), ("b", "c")]).revision)
print(shop.top("a"), shop.explain("a", "c"), list(shop.edges()))
print(shop.trust("a", "c").score)
try:
    trustwalk.TrustGraph
except ImportError as error:
    print(error)
"""


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with Up(tmp_path_factory.mktemp("up")) as up:
        yield up.start()


def megabytes(folder):
    return sum(path.lstat().st_size for path in folder.rglob("*")) / 1e6


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_the_client_alone_is_small_and_calls_a_real_server(way, stack, tmp_path):
    source = clone_into(tmp_path)
    requirement = f"git+{source.as_uri()}#subdirectory=client-only"
    if way == "wheel":
        requirement = build_wheel(source / "client-only", tmp_path, "--wheel")
        assert requirement.name.endswith("-py3-none-any.whl")
    programs = install(sys.executable, tmp_path, requirement)
    run(sys.executable, "-m", "venv", tmp_path / "bare")
    assert megabytes(programs.parent) - megabytes(tmp_path / "bare") < 30

    printed = run(programs / "python", "-I", "-c", APP, env=os.environ | stack.variables)
    *_, score, advice = printed.splitlines()
    assert float(score) == 0.25
    assert "only the client is installed" in advice
