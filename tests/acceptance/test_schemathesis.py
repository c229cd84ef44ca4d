import os
import subprocess
import sys
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from tests.support.servers import ADMIN_KEY
from tests.support.service import PAPER_EDGES, Graph

# For a longer search: FUZZ_EXAMPLES=200 scripts/test -k schemathesis
EXAMPLES = os.environ.get("FUZZ_EXAMPLES", "5")
CHECKS = "not_a_server_error,status_code_conformance,response_schema_conformance"


def test_schemathesis_finds_no_server_error(api, tmp_path):
    with api.client() as http:
        graph = Graph(http, "fuzzed")
        graph.put("", {}, status=201)
        graph.record(PAPER_EDGES)
        revision = graph.put("/seeds/mods", {"seeds": {"1": 1}})["revision"]
        graph.top("4", min_revision=revision, wait=150)

        phases = "fuzzing" if int(EXAMPLES) < 20 else "coverage,fuzzing"
        result = subprocess.run(
            [
                *(sys.executable, "-m", "schemathesis.cli", "run", f"{api.url}/openapi.json"),
                *("--header", f"Authorization: Bearer {ADMIN_KEY}", "--checks", CHECKS),
                *("--phases", phases, "--max-examples", EXAMPLES, "--generation-deterministic"),
                *("--suppress-health-check", "all", "--request-timeout", "150", "--no-shrink"),
            ],
            cwd=tmp_path,
            env={
                **os.environ,
                "SCHEMATHESIS_HOOKS": str(Path(__file__).with_name("schemathesis_hooks.py")),
            },
            capture_output=True,
            text=True,
        )
        assert result.returncode == 0, result.stdout[-6000:] + result.stderr

        families = text_string_to_metric_families(http.get("/metrics").text)
        labels = [sample.labels for family in families for sample in family.samples]
    answered = {(s["method"], s["route"]) for s in labels if s.get("status", "").startswith("2")}
    assert len(answered) >= 25
