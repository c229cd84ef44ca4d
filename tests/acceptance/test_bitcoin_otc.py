import csv

import pytest

from tests.support.data import shared_file
from tests.support.servers import execute
from tests.support.service import Graph


def test_bitcoin_otc_goes_in_and_the_reference_scores_come_out(cluster, api):
    with shared_file("../reference/bitcoin-otc.csv").open() as file:
        reference = list(csv.DictReader(file))
    assert len(reference) == 165

    with api.client() as http:
        graph = Graph(http, "otc")
        graph.put("", {"variants": ["base", "blocked", "conditioned"]}, status=201)
        counts = graph.post("/imports", content=shared_file("soc-sign-bitcoinotc.csv").read_bytes())
        assert (counts["new_agents"], counts["accepted"]) == (5881, 35_592)
        for agent in shared_file("../reference/bitcoin-otc-flags.txt").read_text().split():
            revision = graph.flag(agent)["revision"]
        scored = {"min_revision": revision, "wait": 150}

        for row in reference:
            source, target, variant, rank = (
                row["source"],
                row["target"],
                row["variant"],
                int(row["rank"]),
            )
            expected = pytest.approx(float(row["score"]), abs=1e-9)
            assert graph.trust(source, target, variant=variant, **scored) == expected
            assert graph.top(source, variant=variant, limit=rank)[-1] == (target, expected)
            stored = execute(
                cluster.settings["database_url"],
                """
                SELECT score, rank FROM trustwalk.trust_scores
                WHERE graph = 'otc' AND variant = %s AND source = %s AND target = %s
                """,
                (variant, source, target),
            )
            assert stored == ([(expected, rank)] if rank <= 100 else [])
        graph.delete(status=204)
    assert cluster.processes[1].records(f"published revision {revision}")
