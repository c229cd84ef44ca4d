"""Seed sets and their scores."""

from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from trustwalk._vocabulary import SeedMeasure
from trustwalk.cli._commands.trust import Filters, show_batch
from trustwalk.cli._options import (
    AsReply,
    AsRows,
    Avoiding,
    Freshness,
    GraphName,
    SkipUnknown,
    Top,
)
from trustwalk.cli._output.replies import show_change, show_listed, show_rows
from trustwalk.cli._output.text import counted
from trustwalk.cli._service import ask, ask_pages, given, open_database
from trustwalk.errors import InvalidInputError
from trustwalk.files import ReadOptions

if TYPE_CHECKING:
    from trustwalk.schemas import SeededRanking

_SCORED = ("target", "score")

Weights = Annotated[
    list[float] | None,
    typer.Option(
        "--weight", metavar="W", help="One for each AGENT, in order.", show_default="equal"
    ),
]
SetName = Annotated[str, typer.Argument(metavar="NAME", help="The seed set's name.")]
Measure = Annotated[
    SeedMeasure, typer.Option(help="The seeds' mean score, or their personalized PageRank.")
]


def put(
    graph: GraphName,
    name: SetName,
    seeds: Annotated[list[str] | None, typer.Argument(metavar="AGENT", help="The seeds.")] = None,
    *,
    weights: Weights = None,
    file: Annotated[
        str | None,
        typer.Option("--file", metavar="FILE", help="A list of agents, with or without weights."),
    ] = None,
    skip_unknown: SkipUnknown = False,
    format: AsReply = "table",
    options: ReadOptions,
) -> None:
    """Create a seed set, or replace its seeds.

    Examples:

    - `trustwalk seeds set market founders alice bob --weight 3 --weight 1`
    - `trustwalk seeds set market founders --file founders.csv`
    """
    if bool(seeds) == (file is not None):
        raise InvalidInputError("name the seeds, or give --file, but not both")
    weighted = _weighted(seeds or [], weights)
    with open_database() as database:
        if file is None:
            from trustwalk.models.store.seeds import put_seed_set

            listed = put_seed_set(database, graph, name, weighted, skip_unknown=skip_unknown)
        else:
            from trustwalk.models.store.imports import import_seeds

            listed = import_seeds(database, graph, name, file, options, skip_unknown=skip_unknown)
    show_listed(listed, format, f"The seed set {name!r} holds {counted(listed.accepted, 'agent')}.")


def list_(graph: GraphName, format: AsRows = "table") -> None:
    """List a graph's seed sets.

    Example: `trustwalk seeds list market`
    """
    from trustwalk.models.store.seeds import list_seed_sets

    with open_database() as database:
        reply = list_seed_sets(database, graph)
    show_rows(reply, format, reply.seed_sets, ("name", "size", "revision"), empty="No seed sets.")


def show(graph: GraphName, name: SetName, format: AsRows = "table") -> None:
    """A seed set's agents and weights.

    Example: `trustwalk seeds show market founders`
    """
    from trustwalk.models.store.seeds import get_seed_set

    with open_database() as database:
        reply = get_seed_set(database, graph, name)
    rows = ({"agent": agent, "weight": weight} for agent, weight in reply.seeds.items())
    show_rows(reply, format, rows, ("agent", "weight"), empty="All its seeds have been erased.")


def delete(graph: GraphName, name: SetName, format: AsReply = "table") -> None:
    """Delete a seed set.

    Example: `trustwalk seeds delete market founders`
    """
    from trustwalk.models.store.seeds import delete_seed_set

    with open_database() as database:
        change = delete_seed_set(database, graph, name)
    show_change(change, format, f"Deleted the seed set {name!r}.")


def top(
    graph: GraphName,
    name: SetName,
    *,
    measure: Measure = "pht",
    avoiding: Avoiding,
    filters: Filters,
    paging: Top,
    format: AsRows = "table",
    freshness: Freshness,
) -> None:
    """The agents that the seeds trust most.

    Example: `trustwalk seeds top market founders --measure eigentrust`
    """
    from trustwalk.queries import seed_scores
    from trustwalk.schemas import SeedTopQuery

    query = SeedTopQuery(**given(avoiding, freshness, filters, measure=measure))
    reply = ask_pages(partial(seed_scores.top, seed_set=name), graph, query, paging, "scores")
    _show_ranking(reply, format)


def trust(
    graph: GraphName,
    name: SetName,
    target: Annotated[list[str], typer.Argument(metavar="TARGET", help="The agents to score.")],
    *,
    measure: Measure = "pht",
    avoiding: Avoiding,
    format: AsRows = "table",
    freshness: Freshness,
) -> None:
    """The seeds' score of some agents.

    Example: `trustwalk seeds trust market founders carol dave`
    """
    from trustwalk.queries import seed_scores
    from trustwalk.schemas import SeedBatchQuery, SeedScoreQuery

    fields = given(avoiding, freshness, measure=measure)
    if len(target) > 1:
        query = SeedBatchQuery(**fields, targets=target)
        show_batch(ask(partial(seed_scores.batch, seed_set=name), graph, query), format, _SCORED)
        return
    one = SeedScoreQuery(**fields, target=target[0])
    reply = ask(partial(seed_scores.score, seed_set=name), graph, one)
    show_rows(reply, format, [reply], ("seed_set", *_SCORED))


def ask_seeds(
    graph: GraphName,
    seeds: Annotated[list[str], typer.Argument(metavar="AGENT", help="The seeds.")],
    *,
    weights: Weights = None,
    targets: Annotated[
        list[str] | None,
        typer.Option(
            "--target", metavar="AGENT", help="Score this agent, not a ranking. Repeatable."
        ),
    ] = None,
    measure: Measure = "pht",
    avoiding: Avoiding,
    filters: Filters,
    paging: Top,
    format: AsRows = "table",
    freshness: Freshness,
) -> None:
    """Whom some agents trust most together, with no stored seed set.

    Example: `trustwalk seeds ask market alice bob --weight 3 --weight 1`
    """
    from trustwalk.queries import seed_scores
    from trustwalk.schemas import SeededBatchQuery, SeededTopQuery

    fields = given(avoiding, freshness, filters, seeds=_weighted(seeds, weights), measure=measure)
    if not targets:
        query = SeededTopQuery(**fields)
        _show_ranking(ask_pages(seed_scores.seeded_top, graph, query, paging, "scores"), format)
        return
    if given(filters):
        raise InvalidInputError("--prefix and --min-score are for a ranking: give no --target")
    batch = ask(seed_scores.seeded_batch, graph, SeededBatchQuery(**fields, targets=targets))
    show_batch(batch, format, _SCORED)


def _show_ranking(reply: "SeededRanking", format: AsRows) -> None:
    columns, fields = ("rank", *_SCORED), (*_SCORED, "rank")
    show_rows(reply, format, reply.scores, columns, csv_columns=fields, empty="No scores.")


def _weighted(seeds: list[str], weights: list[float] | None) -> dict[str, float]:
    """Pair each seed with its ``--weight``. ``AGENT=W`` would not do: an id may hold ``=``."""
    if weights and len(weights) != len(seeds):
        raise InvalidInputError("give one --weight for each AGENT, or none")
    if len(set(seeds)) < len(seeds):
        raise InvalidInputError("an AGENT is named twice")
    if not all(0 <= weight < float("inf") for weight in weights or ()):
        raise InvalidInputError("--weight must be a finite number, 0 or more")
    return dict(zip(seeds, weights or [1.0] * len(seeds), strict=True))
