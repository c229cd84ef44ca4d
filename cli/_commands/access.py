"""API keys, read-only SQL roles and the audit log."""

from typing import Annotated, Literal

import typer

from trustwalk.cli._options import AsReply, AsRows, Paging
from trustwalk.cli._output.replies import print_json, show, show_rows
from trustwalk.cli._output.text import note, readable, say
from trustwalk.cli._service import actor, open_database, read_pages

Role = Annotated[str, typer.Argument(metavar="ROLE", help="The PostgreSQL role.")]
Graphs = Annotated[
    list[str] | None,
    typer.Option(
        "--graph", metavar="GRAPH", help="Allow only this graph. Repeatable.", show_default="all"
    ),
]


def create_key(
    name: Annotated[str, typer.Argument(metavar="NAME", help="Who or what will hold it.")],
    scope: Annotated[
        Literal["read", "write", "admin"], typer.Option(help="Each includes those before it.")
    ] = "read",
    graphs: Graphs = None,
    rate_limit: Annotated[
        int | None,
        typer.Option(metavar="N", help="Requests a minute.", show_default="the service's"),
    ] = None,
    format: AsReply = "table",
) -> None:
    """Issue a key, and print its secret this once.

    Only the secret goes to standard output.

    Example: `KEY=$(trustwalk keys create shop --scope write --graph market)`
    """
    from trustwalk.models.store import keys
    from trustwalk.schemas import NewKey

    new = NewKey(name=name, scope=scope, graphs=graphs or None, rate_limit=rate_limit)
    with open_database() as database:
        key = keys.create_key(database, new, actor())
    if format == "json":
        print_json(key)
        return
    note(f"Key {key.id} has {scope} scope on {_allowed(graphs)}. Its secret is shown only now:")
    say(key.secret)


def list_keys(format: AsRows = "table") -> None:
    """List every key, without its secret.

    Example: `trustwalk keys list`
    """
    from trustwalk.models.store import keys
    from trustwalk.schemas import Key

    with open_database() as database:
        reply = keys.list_keys(database)
    rows = [dict(key) | {"graphs": key.graphs or "(all)"} for key in reply.keys]
    show_rows(reply, format, rows, tuple(Key.model_fields), empty="No keys.")


def revoke_key(
    key_id: Annotated[str, typer.Argument(metavar="ID", help="The id that `keys list` shows.")],
    format: AsReply = "table",
) -> None:
    """Revoke a key, and with it the sign-ins that it made.

    Example: `trustwalk keys revoke 3f9c2a71b0de`
    """
    from trustwalk.models.store import keys

    # Someone who has found a leaked secret will paste it whole, and it must not be echoed.
    if key_id.startswith("tw_"):
        key_id = key_id.split("_")[1]
    with open_database() as database:
        key = keys.revoke_key(database, key_id, actor())
    show(key, format, f"Key {key.id} ({key.name}) is revoked.")


def grant(role: Role, graphs: Graphs = None, format: AsReply = "table") -> None:
    """Let a SQL role read the views, and nothing else.

    A role that does not exist is created, and its connection URL is printed this once. Granting
    again replaces the role's list of graphs.

    Example: `trustwalk grant analyst --graph market`
    """
    from trustwalk.models.db.urls import url_for_role
    from trustwalk.models.store.roles import grant_views

    with open_database() as database:
        password = grant_views(database, role, graphs or None, actor())
        own_url = database.settings.required("database_url")
    url = None if password is None else url_for_role(own_url, role, password)
    done = f"The role {role!r} may read the views for {_allowed(graphs)}."
    if url is None or format == "json":
        show({"role": role, "graphs": graphs or None, "url": url}, format, done)
        return
    note(f"{done} Its password is shown only now:")
    say(url)


def revoke(role: Role, format: AsReply = "table") -> None:
    """Take back what `grant` gave. The role itself stays.

    Example: `trustwalk revoke analyst`
    """
    from trustwalk.models.store.roles import revoke_views

    with open_database() as database:
        revoke_views(database, role, actor())
    show({"revoked": role}, format, f"The role {role!r} may no longer read the views.")


def audit(
    *,
    graph: Annotated[
        str | None, typer.Option("--graph", metavar="GRAPH", help="Only this graph's events.")
    ] = None,
    paging: Paging,
    format: AsRows = "table",
) -> None:
    """Who changed flags, keys and roles, and who erased or deleted what.

    Example: `trustwalk audit --graph market --limit 20`
    """
    from trustwalk.models.store.audit import list_entries
    from trustwalk.schemas import AuditEvent, AuditQuery

    page = read_pages(list_entries, AuditQuery(graph=graph), paging, "events")
    show_rows(page, format, page.events, tuple(AuditEvent.model_fields), empty="No events.")


def _allowed(graphs: list[str] | None) -> str:
    return readable(graphs) if graphs else "all graphs"
