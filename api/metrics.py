"""Prometheus metrics. Those of graphs and jobs come from the database, so any API has them all."""

from collections.abc import Iterable, Iterator
from itertools import accumulate

from prometheus_client import CollectorRegistry, Histogram, generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from trustwalk.errors import UnavailableError
from trustwalk.models.db.database import Database
from trustwalk.models.jobs.lifecycle import DURATION_BUCKETS
from trustwalk.models.store import health

_PER_GRAPH = {
    "staleness_seconds": ("stale_seconds", "Age of the oldest change that is not scored yet."),
    "revisions_behind": ("revisions_behind", "Revisions that are not scored yet."),
    "agents": ("agents", "Agents in the graph."),
    "edges": ("edges", "Edges in the graph."),
}


class RequestMetrics:
    """The count and duration of the requests that this process has answered."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        self._durations = Histogram(
            "trustwalk_http_request_duration_seconds",
            "Time to answer a request.",
            ["method", "route", "status"],
            buckets=(0.002, 0.01, 0.05, 0.25, 1, 5, 30),
            registry=self.registry,
        )

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        """Count one request."""
        self._durations.labels(method, route, status).observe(seconds)


def render(database: Database, requests: RequestMetrics) -> bytes:
    """Return all metrics in Prometheus's text format."""
    try:
        vitals, writable = health.vitals(database), health.write_problem(database) is None
    except UnavailableError:
        return generate_latest(requests.registry) + render_outage()
    measured = [
        _database_up(True),
        _gauge("database_writable", "Whether the database has room and takes writes.", writable),
        *_of_graphs(vitals),
        *_of_jobs(vitals),
    ]
    return generate_latest(requests.registry) + generate_latest(_Measured(measured))


def render_outage() -> bytes:
    """Return the one metric that says that the database is down."""
    return generate_latest(_Measured([_database_up(False)]))


class _Measured(Collector):
    def __init__(self, metrics: list[Metric]) -> None:
        self._metrics = metrics

    def collect(self) -> Iterable[Metric]:
        return self._metrics


def _database_up(answers: bool) -> Metric:
    return _gauge("database_up", "Whether the database answers.", answers)


def _of_graphs(vitals: health.Vitals) -> Iterator[Metric]:
    for name, (column, description) in _PER_GRAPH.items():
        gauge = GaugeMetricFamily(f"trustwalk_graph_{name}", description, labels=["graph"])
        for graph in vitals.graphs:
            gauge.add_metric([graph.name], getattr(graph, column))
        yield gauge
    failing = GaugeMetricFamily(
        "trustwalk_graph_failing", "Whether the graph's last job failed.", labels=["graph"]
    )
    for graph in vitals.graphs:
        failing.add_metric([graph.name], graph.error is not None)
    yield failing


def _of_jobs(vitals: health.Vitals) -> Iterator[Metric]:
    service, graphs = vitals.service, vitals.graphs
    nightly = service.last_nightly_at.timestamp() if service.last_nightly_at else 0
    oldest = max((graph.waiting_seconds for graph in graphs), default=0)
    yield _gauge("workers", "Workers that have checked in lately.", service.workers)
    yield _gauge("beats", "Beats that have checked in lately.", service.beats)
    yield _gauge("jobs_queued", "Jobs waiting.", sum(graph.queued for graph in graphs))
    yield _gauge("jobs_running", "Jobs running.", sum(graph.running for graph in graphs))
    yield _gauge("oldest_queued_job_seconds", "How long a due job has waited.", oldest)
    yield _gauge("last_nightly_timestamp_seconds", "When the last nightly run began.", nightly)

    durations = HistogramMetricFamily(
        "trustwalk_job_duration_seconds", "Time from a job's claim to its end.", labels=["state"]
    )
    for state in ("succeeded", "failed"):
        totals = {row.up_to_seconds: row for row in vitals.job_totals if row.state == state}
        counts = accumulate(totals[b].jobs if b in totals else 0 for b in DURATION_BUCKETS)
        buckets = list(zip(map(floatToGoString, DURATION_BUCKETS), counts, strict=True))
        durations.add_metric([state], buckets, sum(row.seconds for row in totals.values()))
    yield durations
    failures = sum(row.jobs for row in vitals.job_totals if row.state == "failed")
    yield CounterMetricFamily("trustwalk_job_failures", "Jobs that gave up.", failures)


def _gauge(name: str, description: str, value: float) -> Metric:
    return GaugeMetricFamily(f"trustwalk_{name}", description, value)
