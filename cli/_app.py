"""The list of commands, and the one place where an error becomes an exit status.

Every command's module is imported for ``--help``, so each imports its heavy parts (numpy,
SQLAlchemy, Celery, pydantic) inside the command's function.
"""

import sys
from typing import Annotated

import typer

from trustwalk.cli import _backup, _processes
from trustwalk.cli._commands import flags, score, transfers, trust
from trustwalk.cli._registering import register
from trustwalk.errors import TrustwalkError

app = typer.Typer(
    help="Exact, durable trust scores from random walks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # its tracebacks can show local variables, which hold secrets
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)

register(app, score.score)
register(app, transfers.import_, "import")
register(app, transfers.export)
for _command in (trust.trust, trust.trusters, trust.history, flags.flag, flags.unflag, flags.flags):
    register(app, _command)

_SERVICE = "Run the service"
app.command(rich_help_panel=_SERVICE)(_processes.up)
app.command(rich_help_panel=_SERVICE)(_processes.migrate)
app.command(rich_help_panel=_SERVICE)(_processes.api)
app.command(rich_help_panel=_SERVICE)(_processes.worker)
app.command(rich_help_panel=_SERVICE)(_processes.beat)
app.command(rich_help_panel=_SERVICE)(_processes.probe)
app.command(rich_help_panel=_SERVICE)(_backup.backup)
app.command(rich_help_panel=_SERVICE)(_backup.restore)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"trustwalk {version('trustwalk')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command. Exit with 1 for an error, 2 for wrong usage and 130 for Ctrl-C."""
    try:
        app(prog_name="trustwalk")
    except TrustwalkError as error:
        _fail(str(error))
    except OSError as error:
        cause = error.strerror or str(error)
        _fail(f"{error.filename}: {cause}" if error.filename else cause)


def _fail(message: str) -> None:
    line = " ".join(part.strip() for part in message.splitlines())
    sys.exit(f"trustwalk: error: {line}")
