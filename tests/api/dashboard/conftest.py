"""The site and its tabs. Every test fails on a console error or a request to another host."""

import os
from contextlib import ExitStack
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.browser import MISSING, find_chromium, sign_in
from tests.support.dashboard import Tab, running_site
from tests.support.servers import ADMIN_KEY
from trustwalk.config.settings import load_settings

expect.set_options(timeout=30_000)

# While Playwright runs, no other test could start an event loop in this thread. So the site is
# not a session fixture: it is closed after the last test of this folder.
_running = ExitStack()
_shared = {}


@pytest.hookimpl(wrapper=True)
def pytest_runtest_teardown(nextitem):
    try:
        return (yield)
    finally:
        if nextitem is None or nextitem.path.parent != Path(__file__).parent:
            _shared.clear()
            _running.close()


@pytest.fixture
def site(request):
    if not find_chromium():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(MISSING)
    if "site" not in _shared:
        postgres, valkey, template = map(
            request.getfixturevalue, ("postgres", "valkey", "migrated_template")
        )
        settings = load_settings(
            database_url=postgres.create_database(template),
            broker_url=valkey.url,
            admin_key=ADMIN_KEY,
            debounce_seconds=0,
            betweenness_agents=20,
        )
        request.config.add_cleanup(_running.close)  # for an interrupted run
        _shared["site"] = _running.enter_context(running_site(settings))
    return _shared["site"]


def _checked(tab, request):
    yield tab
    faults, refusals = tab.faults[:], set(tab.refusals)
    tab.faults.clear()
    tab.refusals.clear()
    marker = request.node.get_closest_marker("refusals")
    assert faults == []
    assert refusals <= set(marker.args if marker else ())


@pytest.fixture
def visitor(site, request):
    """A new browser on the sign-in form."""
    tab = Tab(site)
    tab.page.goto(site.url)
    yield from _checked(tab, request)
    tab.context.close()


@pytest.fixture
def tab(site, request):
    """A browser signed in as the admin. Loading one is slow, so it serves test after test."""
    if "tab" not in _shared:
        _shared["tab"] = Tab(site)
        _shared["tab"].page.goto(site.url)
        sign_in(_shared["tab"].page, ADMIN_KEY)
    shared = _shared["tab"]
    shared.page.set_viewport_size({"width": 1280, "height": 800})
    try:
        yield from _checked(shared, request)
    finally:
        shared.page.unroute_all(behavior="ignoreErrors")
        shared.go("#/between-tests")
