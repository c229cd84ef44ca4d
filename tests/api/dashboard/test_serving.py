"""The dashboard's files, as the API serves them."""

import re
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

from trustwalk.api import dashboard
from trustwalk.api.app import create_app
from trustwalk.config.settings import load_settings

STATIC = Path(dashboard.__file__).with_name("static")


@pytest.fixture(scope="module")
def anyone():
    """A caller with no key, on an API whose database and broker do not exist."""
    settings = load_settings(database_url="postgresql:///none", broker_url="redis://localhost:1")
    return TestClient(create_app(settings))


def test_the_page_needs_neither_a_key_nor_the_database(anyone):
    page = anyone.get("/")
    assert page.headers["content-type"] == "text/html; charset=utf-8"
    linked = re.findall(r'(?:src|href)="([^"]+)"', page.text)
    assert "dashboard/main.js" in linked
    assert {anyone.get(f"/{name}").status_code for name in linked} == {200}
    assert anyone.head("/").status_code == 200


def test_the_policy_allows_only_this_hosts_own_files(anyone):
    rules = anyone.get("/").headers["content-security-policy"].split("; ")
    policy = dict(rule.split(" ", 1) for rule in rules)
    assert policy.pop("require-trusted-types-for") == "'script'"
    assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
    assert set(policy.values()) == {"'none'", "'self'"}


def test_a_kept_file_is_used_only_while_it_is_unchanged(anyone):
    script = anyone.get("/dashboard/main.js")
    assert script.headers["cache-control"] == "no-cache"
    assert script.headers["content-type"].startswith("text/javascript")
    tag, other = script.headers["etag"], anyone.get("/").headers["etag"]
    for sent, status in [(tag, 304), (f"{other}, W/{tag}", 304), (other, 200)]:
        answer = anyone.get("/dashboard/main.js", headers={"If-None-Match": sent})
        assert answer.status_code == status


@pytest.mark.parametrize("name", ["", "lib", "nothing.js", "%2e%2e/__init__.py", "index.html"])
def test_nothing_else_is_served(anyone, name):
    assert anyone.get(f"/dashboard/{name}").status_code == 404


def test_the_api_description_leaves_the_dashboard_out(anyone):
    paths = anyone.get("/openapi.json").json()["paths"]
    assert [path for path in paths if path == "/" or "dashboard" in path] == []


def test_no_script_parses_text_as_html():
    """The policy forbids it too, but not every browser knows that part of the policy."""
    sinks = re.compile(r"innerHTML|outerHTML|insertAdjacentHTML|document\.write|DOMParser")
    scripts = list(STATIC.rglob("*.js"))
    assert scripts
    assert [path.name for path in scripts if sinks.search(path.read_text("utf-8"))] == []
