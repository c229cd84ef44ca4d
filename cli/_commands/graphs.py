"""Graphs and their settings."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from trustwalk._vocabulary import Combine, MethodChoice
from trustwalk.cli._options import AsReply, AsRows, GraphName, Paging, Yes, confirm, parse_count
from trustwalk.cli._output import replies
from trustwalk.cli._output.tables import print_facts
from trustwalk.cli._output.text import counted, readable, say
from trustwalk.cli._service import actor, given, open_database, read_pages
from trustwalk.errors import ConflictError, InvalidInputError

if TYPE_CHECKING:
    from trustwalk.schemas import Graph

COLUMNS = ("name", "agents", "edges", "flags", "revision", "scored_revision", "stale", "method")


@dataclass(frozen=True)
class SettingOptions:
    """The fields of ``GraphSettings``. None says that an option was not given."""

    evaporation: Annotated[
        float | None, typer.Option(metavar="E", help="The chance of stopping at each step.")
    ] = None
    combine: Annotated[
        Combine | None, typer.Option(help="How a pair's interactions make an edge.")
    ] = None
    top_k: Annotated[
        str | None, typer.Option(metavar="K|all", help="The scores stored for each source.")
    ] = None
    variants: Annotated[
        list[str] | None,
        typer.Option(
            "--variant",
            metavar="NAME",
            help="Store `base`, `blocked` or `conditioned`. Repeatable.",
        ),
    ] = None
    half_life_days: Annotated[
        str | None, typer.Option(metavar="DAYS|off", help="The age at which a rating counts half.")
    ] = None
    prior_weight: Annotated[
        float | None, typer.Option(metavar="W", help="Weight that each agent holds back.")
    ] = None
    neutral: Annotated[
        float | None, typer.Option(metavar="W", help="The weight that means no opinion.")
    ] = None
    backflow: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="How much of a positive edge also counts backwards."),
    ] = None
    community: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The community's seed set; '' for the default seeds."),
    ] = None
    method: Annotated[
        MethodChoice | None, typer.Option(help="`auto` is exact wherever that fits in memory.")
    ] = None
    tolerance: Annotated[
        float | None,
        typer.Option(metavar="T", help="How far a stored score may lag, for quicker jobs."),
    ] = None
    sources: Annotated[
        list[str] | None,
        typer.Option("--source", metavar="AGENT", help="Store only these rankings. Repeatable."),
    ] = None
    all_sources: Annotated[
        bool, typer.Option("--all-sources", help="Store every agent's ranking.")
    ] = False

    def changes(self) -> dict[str, Any]:
        """Return the settings that were given, in which None now means all, or off."""
        changes = given(self)
        if changes.pop("all_sources"):
            if self.sources:
                raise InvalidInputError("give --source or --all-sources, but not both")
            changes["sources"] = None
        if self.top_k is not None:
            changes["top_k"] = parse_count(self.top_k, "--top-k")
        if self.half_life_days == "off":
            changes["half_life_days"] = None
        if self.community == "":
            changes["community"] = None
        return changes


def list_(*, paging: Paging, format: AsRows = "table") -> None:
    """List the graphs, with their size and freshness.

    Example: `trustwalk graphs list`
    """
    from trustwalk.models.store.graphs import list_graphs
    from trustwalk.schemas import PageQuery

    page = read_pages(list_graphs, PageQuery(), paging, "graphs")
    empty = "No graphs yet: make one with `trustwalk import GRAPH FILE`."
    replies.show_rows(page, format, page.graphs, COLUMNS, empty=empty)


def show(graph: GraphName, format: AsReply = "table") -> None:
    """A graph's settings, size and freshness.

    Example: `trustwalk graphs show market`
    """
    from trustwalk.models.store.graphs import get_graph

    with open_database() as database:
        _print_graph(get_graph(database, graph), format)


def create(graph: GraphName, *, settings: SettingOptions, format: AsReply = "table") -> None:
    """Create an empty graph. Settings left out take their defaults.

    Example: `trustwalk graphs create market --evaporation 0.2 --half-life-days 180`
    """
    from trustwalk.models.store import graphs
    from trustwalk.schemas import GraphSettings

    wanted = GraphSettings(**settings.changes())
    with open_database() as database:
        with database.transaction() as connection:
            graphs.create_if_missing(connection, graph, wanted)
        described = graphs.get_graph(database, graph)
    # Repeating the command is harmless, but it never resets the settings of a live graph.
    if described.settings != wanted:
        raise ConflictError(
            f"graph {graph!r} exists with other settings: use `trustwalk graphs set`"
        )
    _print_graph(described, format)


def update(graph: GraphName, *, settings: SettingOptions, format: AsReply = "table") -> None:
    """Change some settings. Those left out stay as they are.

    Example: `trustwalk graphs set market --top-k 500 --half-life-days off`
    """
    from trustwalk.models.store.graphs import update_graph
    from trustwalk.schemas import GraphSettings

    changes = GraphSettings(**settings.changes()).model_dump(exclude_unset=True)
    if not changes:
        raise InvalidInputError("give a setting to change, such as --evaporation")
    with open_database() as database:
        _print_graph(update_graph(database, graph, changes), format)


def delete(graph: GraphName, yes: Yes = False, format: AsReply = "table") -> None:
    """Delete a graph with everything in it.

    Example: `trustwalk graphs delete market --yes`
    """
    from trustwalk.models.store import graphs, import_locks

    with open_database() as database:
        found = graphs.get_graph(database, graph)
        size = f"{counted(found.agents, 'agent')} and {counted(found.edges, 'edge')}"
        confirm(f"Delete the graph {graph!r}, with {size}?", yes)
        keys = import_locks.retrying(graphs.delete_graph, database, graph, actor())
    lines = [f"Deleted the graph {graph!r}."]
    if keys:
        lines.append(f"These keys would open a new graph of that name: {', '.join(keys)}.")
    replies.show({"deleted": graph} | ({"keys": keys} if keys else {}), format, " ".join(lines))


def _print_graph(graph: "Graph", format: AsReply) -> None:
    if format == "json":
        replies.print_json(graph)
        return
    settings, scores = graph.settings, "none yet"
    if graph.computed_at is not None:
        method = replies.accuracy(graph.method, graph.error_bound, graph.confidence)
        scores = f"of revision {graph.scored_revision}, {readable(graph.computed_at)}, {method}"
    say(graph.name, "bold")
    print_facts(
        {
            "agents": f"{graph.agents:,}",
            "edges": f"{graph.edges:,}",
            "flags": f"{graph.flags:,}",
            "revision": graph.revision,
            "scores": scores,
            "stale": f"since {readable(graph.stale_since)}" if graph.stale else "no",
            "evaporation": f"{settings.evaporation:g}",
            "combine": settings.combine,
            "top k": settings.top_k or "all",
            "variants": settings.variants,
            "half-life days": f"{settings.half_life_days:g}" if settings.half_life_days else "off",
            "prior weight": f"{settings.prior_weight:g}",
            "neutral": f"{settings.neutral:g}",
            "backflow": f"{settings.backflow:g}",
            "community": settings.community or "default seeds",
            "method": settings.method,
            "tolerance": f"{settings.tolerance:g}",
            "sources": "all" if settings.sources is None else settings.sources,
        }
    )
