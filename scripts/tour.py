"""Start a throwaway Trustwalk, assess and rank some agents, flag one of them, and stop."""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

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
# A small shop. The scammer's own accounts praise it, and it praises them.
SHOP = (
    "buyer,seller,stars\n"
    "ann,books,5\nann,bob,5\nbob,maps,5\nbob,lamps,5\nbob,scammer,1\n"
    "books,maps,4\nbooks,cy,5\ncy,lamps,2\ncy,scammer,1\n"
    + "".join(f"fake-{n},scammer,5\nscammer,fake-{n},5\n" for n in range(20))
).encode()
SELLERS = ["books", "maps", "lamps", "scammer", "newcomer"]
SHOWN = 10
CANDIDATES = 25

console = Console(markup=False, emoji=False, highlight=False)  # agent ids are anyone's text


class Graph(NamedTuple):
    """One graph of the running stack."""

    http: httpx.Client
    name: str


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/demo", description=__doc__)
    parser.add_argument(
        "file", nargs="?", type=Path, metavar="FILE", help="edges (default: two small examples)"
    )
    parser.add_argument(
        "--neutral", type=float, default=0, help="FILE's weight for no opinion: 3 for stars"
    )
    arguments = parser.parse_args()
    file: Path | None = arguments.file
    if file and (file.is_dir() or not os.access(file, os.R_OK)):
        parser.error(f"cannot read {file}")
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: sys.exit(128 + received))

    console.print("Starting PostgreSQL, Valkey, a worker, beat and the API ...")
    with running_stack() as http:
        graph = Graph(http, "demo")
        if file:
            load(graph, file.name, file, arguments.neutral)
            show_assessments(graph, most_rated(graph))
        else:
            shop = Graph(http, "shop")
            load(shop, "a small shop", SHOP, neutral=3)
            call(shop, "PUT", "/seeds/staff", json={"seeds": {"bob": 3, "cy": 1}})
            console.print("The scammer has 20 five-star reviews from its fakes, and two real ones.")
            show_assessments(shop, SELLERS, source="ann", seed_set="staff")
            console.print()
            load(graph, "the paper's example", PAPER, neutral=0)
        source = choose_source(graph) if file else "4"
        if source is None:
            console.print("No agent in this file trusts another, so there is nothing to rank.")
        else:
            show_a_flag(graph, source, None if file else "2")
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
                ) as http:
                    yield http
            finally:
                up.terminate()
                up.communicate()


def call(graph: Graph, method: str, path: str, **request: Any) -> Any:
    response = graph.http.request(method, f"/v1/graphs/{graph.name}{path}", **request)
    if response.is_error:
        sys.exit(f"error: {response.json()['detail']}")
    return response.json()


def load(graph: Graph, name: str, edges: Path | bytes, neutral: float) -> None:
    """Import edges into a new graph, and wait for its scores."""
    call(graph, "PUT", "", json={"neutral": neutral})
    with edges.open("rb") if isinstance(edges, Path) else BytesIO(edges) as content:
        # In chunks, since a pipe has no length to announce.
        imported = call(graph, "POST", "/imports", content=iter(lambda: content.read(1 << 20), b""))
    size = call(graph, "GET", "")
    console.print(f"Imported {name}: {size['agents']:,} agents, {size['edges']:,} edges.")
    if isinstance(edges, Path):
        for note in imported["layout"]["notes"]:
            console.print(f"Note: {note}")
    wait_for_scores(graph, imported["revision"])


def most_rated(graph: Graph) -> list[str]:
    """Return the agents with the most ratings among the graph's first edges."""
    edges = call(graph, "GET", "/edges", params={"limit": 10_000})["edges"]
    return [agent for agent, _ in Counter(edge["target"] for edge in edges).most_common(SHOWN)]


def show_assessments(graph: Graph, targets: list[str], **viewer: str) -> None:
    question = {"targets": targets, "reasons": True, **viewer}
    found = call(graph, "POST", "/assessments", json=question)["assessments"]
    console.print(f"\nShould {viewer.get('source', 'a visitor')} deal with them?")
    columns = (Column("agent", overflow="fold"), "level", "risk", "evidence", "whose word counted")
    table = Table(*columns, box=None, padding=(0, 2))
    for row in sorted(found, key=lambda row: row["risk"]):
        words = ", ".join(f"{why['rater']} {why['rating']:+g}" for why in row["reasons"][:3])
        figures = f"{row['risk']:.0%}", f"{row['evidence']:.3f}"
        table.add_row(row["target"], row["level"], *figures, words)
    console.print(table)


def wait_for_scores(graph: Graph, revision: int) -> None:
    console.print(f"Waiting for the worker to score revision {revision} ...")
    while call(graph, "GET", "")["scored_revision"] < revision:
        for job in call(graph, "GET", "/jobs")["jobs"]:
            if job["state"] == "failed":
                sys.exit(f"error: the job failed: {job['error']}")
        time.sleep(0.2)


def ranking(graph: Graph, source: str, limit: int = SHOWN) -> dict[str, Any]:
    rows = call(graph, "GET", "/trust/top", params={"source": source, "limit": limit})["scores"]
    return {row["target"]: row for row in rows}


def choose_source(graph: Graph) -> str | None:
    """Among the first agents that trust anyone, take one with the longest ranking."""
    sources: dict[str, None] = {}
    query: dict[str, Any] = {"limit": 1000}
    while True:
        page = call(graph, "GET", "/edges", params=query)
        for edge in page["edges"]:
            if edge["weight"] > 0 and edge["source"] != edge["target"]:
                sources[edge["source"]] = None
        if len(sources) >= CANDIDATES or page["next_cursor"] is None:
            break
        query["cursor"] = page["next_cursor"]
    return max(list(sources)[:CANDIDATES], key=lambda s: len(ranking(graph, s)), default=None)


def show_a_flag(graph: Graph, source: str, suspect: str | None) -> None:
    before = ranking(graph, source)
    console.print(f"\nWhom does agent {source} trust? The chance that its walk meets each:")
    table = make_table("score")
    for agent, row in before.items():
        table.add_row(str(row["rank"]), agent, f"{row['score']:.4f}")
    console.print(table)

    suspect = suspect or next(iter(before))
    console.print(f"\nFlagging agent {suspect}: walks now end there.")
    flagged = call(graph, "PUT", "/flags", json={"agent": suspect, "reason": "demo"})
    wait_for_scores(graph, flagged["revision"])

    console.print(f"\nHow the ranking of agent {source} moved:")
    after = ranking(graph, source)
    table = make_table("before", "after", "moved")
    for agent in after | before:
        old, new = before.get(agent), after.get(agent)
        table.add_row(
            str(new["rank"]) if new else "-",
            agent,
            f"{score(graph, source, agent, 'base'):.4f}",
            f"{score(graph, source, agent, 'blocked'):.4f}",
            "flagged" if agent == suspect else describe_move(old, new),
        )
    console.print(table)


def score(graph: Graph, source: str, target: str, variant: str) -> float:
    pair = {"source": source, "target": target, "variant": variant}
    return float(call(graph, "GET", "/trust", params=pair)["score"])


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
