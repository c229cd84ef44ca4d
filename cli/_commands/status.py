"""What is wrong with the service, and what to do about it."""

from typing import TYPE_CHECKING

import typer

from trustwalk.cli._commands.graphs import COLUMNS
from trustwalk.cli._options import AsReply, Paging
from trustwalk.cli._output.replies import print_json
from trustwalk.cli._output.tables import print_facts, print_table
from trustwalk.cli._output.text import counted, say
from trustwalk.cli._service import open_database, read_pages
from trustwalk.errors import InvalidInputError, TrustwalkError, UnavailableError

if TYPE_CHECKING:
    from trustwalk.config.settings import Settings
    from trustwalk.schemas import Finding, Graph, Status

_MOST_GRAPHS = 20


def status(format: AsReply = "table") -> None:
    """Say what is wrong and what to do. Exits with 1 unless all is well.

    Example: `trustwalk status --format json`
    """
    from trustwalk.models.store import graphs, health
    from trustwalk.schemas import PageQuery, Status
    from trustwalk.worker.celery.broker import url_warnings

    try:
        with open_database() as database:
            settings = database.settings
            report = health.status(database, _broker_problem(settings), url_warnings(settings))
        listed = read_pages(graphs.list_graphs, PageQuery(), Paging("all"), "graphs").graphs
    except TrustwalkError as error:
        findings = [_diagnose(error)]
        if format == "json":
            unknown = dict.fromkeys([*Status.model_fields, "graphs"])
            print_json(unknown | {"healthy": False, "findings": findings})
        else:
            _print_findings(findings)
        raise typer.Exit(1) from None

    if format == "json":
        print_json(dict(report) | {"graphs": listed})
    else:
        _print_report(report, listed)
    if not report.healthy:
        raise typer.Exit(1)


def _broker_problem(settings: "Settings") -> "Finding | None":
    from trustwalk.worker.celery.wake import Waker

    try:
        return Waker(settings).broker_problem()
    except InvalidInputError as error:
        return _diagnose(error)


def _diagnose(error: TrustwalkError) -> "Finding":
    """Turn an error that prevented the health check into a finding."""
    from trustwalk.schemas import Finding

    problem, _, remedy = str(error).rpartition(": ")
    # An error that knows its remedy ends with it.
    if not remedy.startswith(("run `trustwalk", "set it", "upgrade Trustwalk")):
        problem = str(error)
        remedy = (
            "start PostgreSQL or `trustwalk up`, or correct TRUSTWALK_DATABASE_URL"
            if isinstance(error, UnavailableError)
            else "correct the TRUSTWALK_* settings"
        )
    return Finding(problem=_sentence(problem), remedy=_sentence(remedy))


def _sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:].rstrip('.')}."


def _print_findings(findings: list["Finding"]) -> None:
    if not findings:
        say("Healthy.", "bold green")
        return
    say(f"Unhealthy: {counted(len(findings), 'problem')}.", "bold red")
    for finding in findings:
        say(f"- {finding.problem}")
        say(f"  {finding.remedy}", "cyan")


def _print_report(report: "Status", graphs: list["Graph"]) -> None:
    _print_findings(report.findings)
    for warning in report.warnings:
        say(f"Warning: {warning.problem}", "yellow")
        say(f"  {warning.remedy}", "cyan")
    say()
    print_facts(
        {
            "workers": report.workers,
            "beats": report.beats,
            "jobs": f"{report.running_jobs} running, {report.queued_jobs} queued",
            "last nightly run": report.last_nightly_at or "never",
            "next nightly run": report.next_nightly_at,
        }
    )
    if graphs:
        say()
        stale_first = sorted(graphs, key=lambda graph: not graph.stale)
        print_table(COLUMNS, [dict(graph) for graph in stale_first[:_MOST_GRAPHS]])
    if len(graphs) > _MOST_GRAPHS:
        say(f"And {len(graphs) - _MOST_GRAPHS:,} more: see `trustwalk graphs list`.")
