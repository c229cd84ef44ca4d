"""The list of commands, and the one place where an error becomes an exit status.

Every command's module is imported for ``--help``, so each imports its heavy parts (numpy,
SQLAlchemy, Celery, pydantic) inside the command's function.
"""

import io
import os
import sys
from typing import Annotated, NoReturn

import typer

from trustwalk.cli import _backup, _processes
from trustwalk.cli._commands import (
    access,
    agents,
    assess,
    backtest,
    edges,
    explanations,
    flags,
    graphs,
    jobs,
    leads,
    measures,
    score,
    seeds,
    status,
    sync,
    transfers,
    trust,
)
from trustwalk.cli._output.text import note
from trustwalk.cli._registering import Family, build_app
from trustwalk.errors import TrustwalkError

app = build_app(
    """Exact, durable trust scores from random walks.

    - Try it on a file: `trustwalk score ratings.csv --source alice`
    - Run the service: `trustwalk up`, then `trustwalk import market ratings.csv --wait`
    """,
    {
        "Files": {
            "score": score.score,
            "import": transfers.import_,
            "sync": sync.sync,
            "export": transfers.export,
        },
        "Ask": {
            "assess": assess.assess,
            "backtest": backtest.backtest,
            "trust": trust.trust,
            "explain": explanations.explain,
            "rank": trust.rank,
            "trusters": trust.trusters,
            "history": trust.history,
            "leaderboard": measures.leaderboard,
            "seeds": Family(
                "Named seed sets: trust from a community's point of view.",
                "seeds top market founders",
                {
                    "set": seeds.put,
                    "list": seeds.list_,
                    "show": seeds.show,
                    "delete": seeds.delete,
                    "top": seeds.top,
                    "trust": seeds.trust,
                    "ask": seeds.ask_seeds,
                },
            ),
            "walk": Family(
                "Visits, passages and hitting times. Flags play no part.",
                "walk hitting-time market alice bob",
                {
                    "hitting-time": measures.hitting_time,
                    "commute-time": measures.commute_time,
                    "visits": measures.visits,
                    "passage": measures.passage,
                    "pseudoinverse": measures.pseudoinverse,
                },
            ),
        },
        "Moderate": {
            "suspects": leads.suspects,
            "rings": leads.rings,
            "flag": flags.flag,
            "unflag": flags.unflag,
            "flags": flags.flags,
            "dismiss": leads.dismiss,
        },
        "Graphs": {
            "record": edges.record,
            "graphs": Family(
                "List, create, configure and delete graphs.",
                "graphs set market --evaporation 0.2",
                {
                    "list": graphs.list_,
                    "show": graphs.show,
                    "create": graphs.create,
                    "set": graphs.update,
                    "delete": graphs.delete,
                },
            ),
            "edges": Family(
                "List, set and remove edges.",
                "edges list market --source alice",
                {"list": edges.list_, "set": edges.put, "remove": edges.remove},
            ),
            "agents": Family(
                "List, describe and erase agents.",
                "agents show market bob",
                {"list": agents.list_, "show": agents.show, "erase": agents.erase},
            ),
        },
        "Operate": {
            "status": status.status,
            "recompute": jobs.recompute,
            "jobs": jobs.jobs,
            "backup": _backup.backup,
            "restore": _backup.restore,
        },
        "Access": {
            "grant": access.grant,
            "revoke": access.revoke,
            "audit": access.audit,
            "keys": Family(
                "Issue, list and revoke API keys.",
                "keys create shop --scope write",
                {
                    "create": access.create_key,
                    "list": access.list_keys,
                    "revoke": access.revoke_key,
                },
            ),
        },
        "Run the service": {
            "up": _processes.up,
            "migrate": _processes.migrate,
            "api": _processes.api,
            "worker": _processes.worker,
            "beat": _processes.beat,
            "probe": _processes.probe,
        },
    },
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"trustwalk {version('trustwalk')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_show_version, is_eager=True, metavar="", help="Show the version."
        ),
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command. Exit with 1 for an error, 2 for wrong usage and 130 for Ctrl-C."""
    _prepare_streams()
    try:
        app(prog_name="trustwalk")
    except TrustwalkError as error:
        _fail(str(error))
    except MemoryError:
        _fail("out of memory")
    except OSError as error:
        _drop_unwritable_output()
        cause = error.strerror or str(error)
        _fail(f"{error.filename}: {cause}" if error.filename else cause)


def _prepare_streams() -> None:
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:  # the caller closed it
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        # An id that the locale cannot encode is spelt out. Whole lines keep their order with those
        # of standard error, and a full disk or a closed pipe is met at once rather than at exit.
        sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)


def _drop_unwritable_output() -> None:
    """Keep Python from failing on the same bytes again as it exits."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(message: str) -> NoReturn:
    line = " ".join(part.strip() for part in message.splitlines())
    note(f"trustwalk: error: {line}")
    sys.exit(1)
