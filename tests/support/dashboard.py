"""One API server and one browser for all the dashboard's tests, and the tabs that they open."""

import itertools
import re
import socket
import threading
from contextlib import closing, contextmanager
from urllib.parse import urlencode

import uvicorn

from tests.support.browser import running_chromium, settle
from tests.support.servers import ADMIN_KEY
from tests.support.service import PAPER_EDGES, Graph
from tests.support.stack import admin_client, wait_for
from trustwalk.api.app import create_app
from trustwalk.models.db.database import Database

_REFUSED = re.compile(r"Failed to load resource: (?:.* status of (\d+)|net::ERR_FAILED)")


class Site:
    """The service with no worker: a graph stays stale until a test calls its `score()`."""

    def __init__(self, url, http, database, browser):
        self.url, self.http, self.database, self.browser = url, http, database, browser
        self._numbers = itertools.count(1)
        self.paper = self.new_graph(PAPER_EDGES)
        self.paper.flag("2")
        self.paper.score()

    def new_graph(self, edges=(), **settings):
        graph = Graph(self.http, f"graph-{next(self._numbers):02}", self.database)
        graph.put("", settings, status=201)
        if edges:
            graph.record(edges)
            graph.score()
        return graph

    def new_key(self, **fields):
        return self.http.post("/v1/keys", json={"name": "tester", **fields}).json()


@contextmanager
def running_site(settings):
    with (
        _serving(settings) as url,
        admin_client(url, ADMIN_KEY) as http,
        closing(Database(settings)) as database,
        running_chromium() as browser,
    ):
        yield Site(url, http, database, browser)


@contextmanager
def _serving(settings):
    server = uvicorn.Server(uvicorn.Config(create_app(settings), log_config=None, access_log=False))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            wait_for(lambda: server.started, "the API to start")
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()


class Tab:
    """A page with cookies of its own, which notes every error and every request to another host."""

    def __init__(self, site):
        self.site = site
        self.context = site.browser.new_context(reduced_motion="reduce")
        self.context.on("console", self._on_console)
        self.context.on("weberror", lambda error: self.faults.append(error.error.stack))
        self.context.on("request", self._on_request)
        self.page = self.context.new_page()
        self.faults = []
        #: The statuses of the refusals that Chromium logged; 0 stands for no answer.
        self.refusals = set()

    def _on_console(self, message):
        if refused := _REFUSED.match(message.text):
            self.refusals.add(int(refused[1] or 0))
        elif message.type == "error":
            self.faults.append(message.text)

    def _on_request(self, request):
        if not request.url.startswith(f"{self.site.url}/"):
            self.faults.append(f"a request to {request.url}")

    def visit(self, graph=None, view="", **query):
        """Go to a view and wait for it, or with no graph to the list of graphs."""
        place = f"#/graphs/{graph.name}/{view}?{urlencode(query)}" if graph else "#/"
        self.go(place)

    def go(self, place):
        # Without its heading, the old view cannot be mistaken for the new one.
        self.page.evaluate(
            """place => {
                document.querySelector("h1")?.remove();
                if (location.hash === place) dispatchEvent(new Event("hashchange"));
                else location.hash = place;
            }""",
            place,
        )
        settle(self.page)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def table(self, name):
        return self.page.get_by_role("table", name=name, exact=True)

    def rows(self, name):
        """The text of a table's cells, without those that only hold a bar."""
        self.table(name).wait_for()
        return self.table(name).evaluate(
            """table => [...table.tBodies[0].rows].map(row =>
                [...row.querySelectorAll("td:not(.bar)")].map(cell => cell.textContent))"""
        )

    def upload(self, text):
        file = {"name": "ratings.csv", "mimeType": "text/csv", "buffer": text.encode()}
        self.page.locator("input[type=file]").set_input_files(file)
