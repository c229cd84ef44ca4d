"""The commands `record` and `edges`."""

from typing import Annotated

import typer

from trustwalk.cli._options import AsReply, AsRows, GraphName, Paging, Source, Target
from trustwalk.cli._output.replies import show_change, show_rows
from trustwalk.cli._service import given, open_database, read_pages

Weight = Annotated[
    float, typer.Option("--weight", "-w", metavar="W", help="The rating; it may be negative.")
]
At = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="ISO 8601; UTC if it has no zone.", show_default="now"),
]


def record(
    graph: GraphName,
    source: Source,
    target: Target,
    weight: Weight = 1,
    at: At = None,
    id: Annotated[
        str | None, typer.Option("--id", metavar="TEXT", help="Makes a repeat harmless.")
    ] = None,
    format: AsReply = "table",
) -> None:
    """Record one interaction. For many, use `import`.

    Example: `trustwalk record market alice bob --weight 5 --id order-1017`
    """
    from trustwalk.models.store import import_locks, interactions
    from trustwalk.schemas import Interaction, InteractionBatch

    interaction = Interaction(**given(source=source, target=target, weight=weight, at=at, id=id))
    with open_database() as database:
        batch = InteractionBatch(interactions=[interaction])
        reply = import_locks.retrying(interactions.record, database, graph, batch)
    done = "Recorded a self-rating, which carries no trust." if reply.self_ratings else "Recorded."
    show_change(reply, format, done, f"The interaction {id!r} was recorded before.")


def list_(
    graph: GraphName,
    *,
    source: Annotated[
        str | None, typer.Option(metavar="AGENT", help="Only the edges from this agent.")
    ] = None,
    target: Annotated[
        str | None, typer.Option(metavar="AGENT", help="Only the edges to this agent.")
    ] = None,
    paging: Paging,
    format: AsRows = "table",
) -> None:
    """List edges: each pair's interactions combined, before any decay.

    Example: `trustwalk edges list market --target bob`
    """
    from trustwalk.models.store.edges import list_edges
    from trustwalk.schemas import EdgeQuery

    query = EdgeQuery(source=source, target=target)
    page = read_pages(list_edges, query, paging, "edges", graph)
    columns = ("source", "target", "weight", "at", "interactions")
    show_rows(page, format, page.edges, columns, empty="No edges.")


def put(
    graph: GraphName,
    source: Source,
    target: Target,
    weight: Weight,
    at: At = None,
    format: AsReply = "table",
) -> None:
    """Give a pair one weight, in place of all the interactions that it had.

    Example: `trustwalk edges set market alice bob --weight -2`
    """
    from trustwalk.models.store.edges import set_edges
    from trustwalk.models.store.import_locks import retrying
    from trustwalk.schemas import EdgeBatch, Rating

    rating = Rating(**given(source=source, target=target, weight=weight, at=at))
    with open_database() as database:
        reply = retrying(set_edges, database, graph, EdgeBatch(edges=[rating]))
    show_change(reply, format, f"The edge from {source!r} to {target!r} weighs {weight:.10g}.")


def remove(graph: GraphName, source: Source, target: Target, format: AsReply = "table") -> None:
    """Remove a pair's edge and interactions. The two agents stay.

    Example: `trustwalk edges remove market alice bob`
    """
    from trustwalk.models.store.edges import remove_edge
    from trustwalk.models.store.import_locks import retrying

    with open_database() as database:
        change = retrying(remove_edge, database, graph, source, target)
    edge = f"edge from {source!r} to {target!r}"
    show_change(change, format, f"Removed the {edge}.", f"There is no {edge}.")
