"""A small graph is scored, measured and explained without compiling any kernel."""

import os
import subprocess
import sys

from tests.support.data import ROOT

PROGRAM = """
import sys
from numba.core import event
from trustwalk import TrustGraph

size = int(sys.argv[1])
edges = [(str(agent), str(agent * by % size), 1.0) for agent in range(size) for by in (2, 3)]
graph = TrustGraph.from_edges(edges, flags=["7"])

class Stop(event.Listener):
    def on_end(self, event):
        pass

    def on_start(self, event):
        sys.exit("compiling")

event.register("numba:compile", Stop())
for variant in ("base", "blocked", "conditioned"):
    graph.table(variant=variant)
    graph.top("1", None, avoid=["4"], variant=variant)
    graph.explain("1", "6", variant=variant)
graph.seeded(["1"])
graph.preview_flag("2")
graph.chain().betweenness()
"""


def test_only_a_larger_graph_compiles(tmp_path):
    def errors(size):
        command = [sys.executable, "-c", PROGRAM, str(size)]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True).stderr

    assert (errors(127), errors(131)) == (b"", b"compiling\n")
