"""Start a throwaway Trustwalk, rank some agents, flag one of them, and stop."""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import httpx
from rich.console import Console
from rich.table import Column, Table

from trustwalk.cli._stack.child import spawn
from trustwalk.cli._stack.folder import DataFolder
from trustwalk.cli._stack.services import TRUSTWALK

# The trust example of Boley, Buendia and Golnari, which looks from agent 4 and avoids agent 2.
PAPER = b"""source,target,weight
1,2,0.4
1,4,0.6
2,1,0.2
2,3,0.5
2,4,0.3
3,5,1
4,1,0.5
4,5,0.5
5,1,0.2
5,3,0.8
"""
GRAPH = "/v1/graphs/demo"
SHOWN = 10
CANDIDATES = 25

console = Console(markup=False, emoji=False, highlight=False)  # agent ids are anyone's text


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/demo", description=__doc__)
    parser.add_argument(
        "file", nargs="?", type=Path, metavar="FILE", help="edges (default: the paper's example)"
    )
    file: Path | None = parser.parse_args().file
    if file and (file.is_dir() or not os.access(file, os.R_OK)):
        parser.error(f"cannot read {file}")
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: sys.exit(128 + received))

    console.print("Starting PostgreSQL, Valkey, a worker, beat and the API ...")
    with running_stack() as api:
        wait_for_scores(api, import_edges(api, file))
        source = choose_source(api) if file else "4"
        if source is None:
            console.print("No agent in this file trusts another, so there is nothing to rank.")
        else:
            show_a_flag(api, source, None if file else "2")
    console.print("\nStopped. For a stack that keeps its data, run .venv/bin/trustwalk up")


@contextmanager
def running_stack() -> Iterator[httpx.Client]:
    """Run `trustwalk up` out of sight of the user's own settings, stack and commands."""
    with tempfile.TemporaryDirectory(prefix="trustwalk-demo-") as scratch:
        folder = DataFolder(Path(scratch, "data"))
        environment = {k: v for k, v in os.environ.items() if not k.startswith("TRUSTWALK_")}
        environment |= {"XDG_STATE_HOME": scratch, "TRUSTWALK_LOG_LEVEL": "warning"}
        command = [*TRUSTWALK, "up", "--data-dir", str(folder.path), "--port", "0"]
        with spawn(command, env=environment, stdout=subprocess.PIPE) as up:
            try:
                assert up.stdout is not None
                if not any(b"is ready" in line for line in up.stdout):
                    sys.exit("The stack did not start.")
                variables = folder.read_environment()
                with httpx.Client(
                    base_url=variables["TRUSTWALK_URL"],
                    headers={"Authorization": f"Bearer {variables['TRUSTWALK_ADMIN_KEY']}"},
                    timeout=None,
                    trust_env=False,
                ) as api:
                    yield api
            finally:
                up.terminate()
                up.communicate()


def call(api: httpx.Client, method: str, path: str, **request: Any) -> Any:
    response = api.request(method, GRAPH + path, **request)
    if response.is_error:
        sys.exit(f"error: {response.json()['detail']}")
    return response.json()


def import_edges(api: httpx.Client, file: Path | None) -> int:
    call(api, "PUT", "", json={"evaporation": 0.15})
    if file is None:
        imported = call(api, "POST", "/imports", content=PAPER)
    else:
        with file.open("rb") as content:
            # In chunks, since a pipe has no length to announce.
            chunks = iter(lambda: content.read(1 << 20), b"")
            imported = call(api, "POST", "/imports", content=chunks)
    graph = call(api, "GET", "")
    name = file.name if file else "the paper's example"
    console.print(f"Imported {name}: {graph['agents']:,} agents, {graph['edges']:,} edges.")
    return int(imported["revision"])


def wait_for_scores(api: httpx.Client, revision: int) -> None:
    console.print(f"Waiting for the worker to score revision {revision} ...")
    while call(api, "GET", "")["scored_revision"] < revision:
        for job in call(api, "GET", "/jobs")["jobs"]:
            if job["state"] == "failed":
                sys.exit(f"error: the job failed: {job['error']}")
        time.sleep(0.2)


def ranking(api: httpx.Client, source: str, limit: int = SHOWN) -> dict[str, Any]:
    rows = call(api, "GET", "/trust/top", params={"source": source, "limit": limit})["scores"]
    return {row["target"]: row for row in rows}


def choose_source(api: httpx.Client) -> str | None:
    """Among the first agents that trust anyone, take one with the longest ranking."""
    sources: dict[str, None] = {}
    query: dict[str, Any] = {"limit": 1000}
    while True:
        page = call(api, "GET", "/edges", params=query)
        for edge in page["edges"]:
            if edge["weight"] > 0 and edge["source"] != edge["target"]:
                sources[edge["source"]] = None
        if len(sources) >= CANDIDATES or page["next_cursor"] is None:
            break
        query["cursor"] = page["next_cursor"]
    return max(list(sources)[:CANDIDATES], key=lambda s: len(ranking(api, s)), default=None)


def show_a_flag(api: httpx.Client, source: str, suspect: str | None) -> None:
    before = ranking(api, source)
    console.print(f"\nWhom does agent {source} trust? The chance that its walk meets each:")
    table = make_table("score")
    for agent, row in before.items():
        table.add_row(str(row["rank"]), agent, f"{row['score']:.4f}")
    console.print(table)

    suspect = suspect or next(iter(before))
    console.print(f"\nFlagging agent {suspect}: walks now end there.")
    flagged = call(api, "PUT", "/flags", json={"agent": suspect, "reason": "demo"})
    wait_for_scores(api, flagged["revision"])

    console.print(f"\nHow the ranking of agent {source} moved:")
    after = ranking(api, source)
    table = make_table("before", "after", "moved")
    for agent in after | before:
        old, new = before.get(agent), after.get(agent)
        table.add_row(
            str(new["rank"]) if new else "-",
            agent,
            f"{score(api, source, agent, 'base'):.4f}",
            f"{score(api, source, agent, 'blocked'):.4f}",
            "flagged" if agent == suspect else describe_move(old, new),
        )
    console.print(table)


def score(api: httpx.Client, source: str, target: str, variant: str) -> float:
    pair = {"source": source, "target": target, "variant": variant}
    return float(call(api, "GET", "/trust", params=pair)["score"])


def describe_move(old: Any, new: Any) -> str:
    if old is None:
        return "came in"
    if new is None:
        return "dropped out"
    places = old["rank"] - new["rank"]
    return f"up {places}" if places > 0 else f"down {-places}" if places else ""


def make_table(*more: str) -> Table:
    agent = Column("agent", overflow="fold")
    return Table(Column("rank", justify="right"), agent, *more, box=None, padding=(0, 2))


if __name__ == "__main__":
    main()
