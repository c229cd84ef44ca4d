"""The example rules in docs/alerts.yml, run by Prometheus's own tester."""

import shutil
import subprocess

import pytest
import yaml

from tests.support.data import ROOT

RULES = ROOT / "docs" / "alerts.yml"
REQUESTS = 'trustwalk_http_request_duration_seconds_count{route="/a",status="%d"}'
SCRAPE = 'up{job="trustwalk"}'
GRAPH = '{graph="g"}'

#: Forty minutes of a healthy service, with a sample each minute.
HEALTHY = {
    SCRAPE: "1x40",
    "trustwalk_database_up": "1x40",
    "trustwalk_database_writable": "1x40",
    "trustwalk_workers": "2x40",
    "trustwalk_beats": "1x40",
    f"trustwalk_graph_staleness_seconds{GRAPH}": "5x40",
    f"trustwalk_graph_failing{GRAPH}": "0x40",
    "trustwalk_oldest_queued_job_seconds": "5x40",
    "trustwalk_last_nightly_timestamp_seconds": "0x40",
    REQUESTS % 200: "0+10x40",
}
GONE = dict.fromkeys(HEALTHY, "_x40")

#: What differs from that, and the one alert that must then be firing at the end.
CASES = [
    ({}, None),
    (GONE | {SCRAPE: "0x40"}, "ScrapeFailing"),
    (GONE, "ScrapeFailing"),
    (GONE | {SCRAPE: "1x40", "trustwalk_database_up": "0x40"}, "DatabaseDown"),
    ({"trustwalk_database_up": "1x39 0"}, None),
    ({"trustwalk_database_writable": "0x40"}, "DatabaseUnwritable"),
    ({"trustwalk_workers": "0x40"}, "NoWorkerOrBeat"),
    ({"trustwalk_beats": "0x40"}, "NoWorkerOrBeat"),
    ({f"trustwalk_graph_staleness_seconds{GRAPH}": "0+60x40"}, "ScoresStale"),
    ({"trustwalk_oldest_queued_job_seconds": "0+60x40"}, "JobsWaiting"),
    ({f"trustwalk_graph_failing{GRAPH}": "1x40"}, "GraphFailing"),
    ({"trustwalk_last_nightly_timestamp_seconds": "-100000x40"}, "NightlyRunMissed"),
    ({REQUESTS % 500: "_x35 1x5"}, "ServerErrors"),
    ({REQUESTS % 500: "1x35 2x4"}, "ServerErrors"),
    ({REQUESTS % 500: "1x40"}, None),
    ({REQUESTS % 500: "1x10 stale _x23 1x5"}, None),  # an old error, and a gap in the scrapes
]


def test_every_rule_has_a_case_that_fires_it():
    (group,) = yaml.safe_load(RULES.read_text())["groups"]
    fired = {f"Trustwalk{alert}" for _, alert in CASES if alert}
    assert {rule["alert"] for rule in group["rules"]} == fired


def unit_test(changed, alert):
    series = [{"series": name, "values": values} for name, values in (HEALTHY | changed).items()]
    firing = [{"labels": f'{{alertname="Trustwalk{alert}"}}', "value": 1}] if alert else []
    query = 'count by (alertname) (ALERTS{alertstate="firing"})'
    check = {"expr": query, "eval_time": "40m", "exp_samples": firing}
    return {"interval": "1m", "input_series": series, "promql_expr_test": [check]}


@pytest.mark.skipif(not shutil.which("promtool"), reason="needs promtool")
def test_each_fault_fires_its_rule_and_no_other(tmp_path):
    tests = {"rule_files": [str(RULES)], "tests": [unit_test(*case) for case in CASES]}
    (tmp_path / "tests.yml").write_text(yaml.safe_dump(tests))
    command = ["promtool", "test", "rules", tmp_path / "tests.yml"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
