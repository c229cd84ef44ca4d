"""Finding, describing and erasing agents."""

from typing import Annotated

import typer

from trustwalk.cli._options import AsReply, AsRows, GraphName, Paging, Yes, confirm
from trustwalk.cli._output.replies import print_json, print_remarks, show_change, show_rows
from trustwalk.cli._output.tables import print_facts, print_table
from trustwalk.cli._output.text import readable, say
from trustwalk.cli._service import actor, open_database, read_pages

Agent = Annotated[str, typer.Argument(metavar="AGENT", help="The agent's id.")]


def list_(
    graph: GraphName,
    *,
    prefix: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Only the ids that start so.")
    ] = None,
    paging: Paging,
    format: AsRows = "table",
) -> None:
    """List agents in order of id.

    Example: `trustwalk agents list market --prefix shop-`
    """
    from trustwalk.models.store.agents import list_agents
    from trustwalk.schemas import AgentQuery

    page = read_pages(list_agents, AgentQuery(prefix=prefix or None), paging, "agents", graph)
    show_rows(page, format, page.agents, ("agent", "flagged"), empty="No agents.")


def show(graph: GraphName, agent: Agent, format: AsReply = "table") -> None:
    """An agent's flag, edge counts and centralities.

    Example: `trustwalk agents show market bob`
    """
    from trustwalk.queries import leaderboards

    with open_database() as database:
        profile = leaderboards.profile(database, graph, agent)
    if format == "json":
        print_json(profile)
        return
    facts: dict[str, object] = {
        "edges out": f"{profile.edges_out:,}",
        "edges in": f"{profile.edges_in:,}",
    }
    if flag := profile.flag:
        facts["flagged"] = f"{readable(flag.flagged_at)} by {flag.flagged_by}"
        facts["reason"] = flag.reason or None
    say(agent, "bold")
    print_facts(facts)
    say()
    if rows := [{"measure": name, **dict(place)} for name, place in profile.centralities.items()]:
        print_table(("measure", "value", "rank"), rows)
    if profile.betweenness_revision not in (None, profile.revision):
        say(f"Betweenness is from revision {profile.betweenness_revision}.", "dim")
    print_remarks(profile)


def erase(graph: GraphName, agent: Agent, yes: Yes = False, format: AsReply = "table") -> None:
    """Erase an agent for good: its id, interactions, flags and seeds.

    Example: `trustwalk agents erase market bob --yes`
    """
    from trustwalk.models.store.agents import erase_agent
    from trustwalk.models.store.import_locks import retrying

    with open_database() as database:
        confirm(f"Erase {agent!r} from {graph!r}, with all its interactions?", yes)
        change = retrying(erase_agent, database, graph, agent, actor())
    show_change(change, format, "Erased the agent.")
