"""The `assess` command: whether to deal with someone."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from trustwalk._limits import MAX_SEEDS_LISTED
from trustwalk.cli._inputs import (
    FlagsFile,
    GraphOptions,
    GraphOrFile,
    SeedsOption,
    file_report,
    is_file,
    load_graph,
    read_seeds,
)
from trustwalk.cli._options import AsRows, Avoid, Freshness, RowsFormat
from trustwalk.cli._output import replies
from trustwalk.cli._output.layouts import describe_file
from trustwalk.cli._output.progress import working
from trustwalk.cli._output.tables import Row, print_table
from trustwalk.cli._output.text import counted, note, say
from trustwalk.cli._service import ask, given
from trustwalk.files import ReadOptions
from trustwalk.results import Assessment

if TYPE_CHECKING:
    from pydantic import BaseModel

_COLUMNS = ("target", "level", "risk", "evidence")


def assess(
    graph: GraphOrFile,
    targets: Annotated[
        list[str], typer.Argument(metavar="TARGET...", help="Those whom one might deal with.")
    ],
    *,
    source: Annotated[
        str | None, typer.Option(metavar="AGENT", help="Who is asking.", show_default="a visitor")
    ] = None,
    reasons: Annotated[
        bool, typer.Option("--reasons", help="List the ratings that counted most.")
    ] = False,
    seeds: SeedsOption = None,
    avoid: Avoid = None,
    flags: FlagsFile = None,
    format: AsRows = "table",
    freshness: Freshness,
    settings: GraphOptions,
    options: ReadOptions,
) -> None:
    """The risk that a deal goes badly, the evidence for it, and a level for a badge.

    Examples:

    - `trustwalk assess market bob cy --source alice --reasons`
    - `trustwalk assess ratings.csv bob cy --neutral 3`
    """
    if is_file(graph, flags, settings, options):
        loaded = load_graph(graph, options, settings, flags)
        for line in describe_file(*file_report(loaded)):
            note(line)
        chosen = read_seeds(seeds, loaded)
        with working("Assessing"):
            found = loaded.assess(source, targets, chosen, avoid=avoid or (), reasons=reasons)
            used = list(chosen or loaded.default_seeds())
        reply = {
            "source": source,
            "assessments": found,
            "seed_count": len(used),
            "seeds": used[:MAX_SEEDS_LISTED],
        }
        _show(reply, found, _describe_seeds(seeds, len(used), used), format)
        return

    from trustwalk.queries import assessments
    from trustwalk.schemas import AssessmentQuery

    fields = given(freshness, source=source, avoid=avoid, seed_set=seeds, reasons=reasons)
    answer = ask(assessments.assess, graph, AssessmentQuery(**fields, targets=targets))
    community = _describe_seeds(answer.seed_set, answer.seed_count, answer.seeds)
    _show(answer, answer.assessments, community, format)


def _show(
    reply: "BaseModel | Row", found: Sequence[Assessment], community: str, format: RowsFormat
) -> None:
    if format == "json":
        replies.print_json(reply)
        return
    if format == "csv":
        replies.print_csv((*_COLUMNS, "good", "bad"), list(map(vars, found)))
        note(community)
        return
    print_table(_COLUMNS, list(map(vars, found)))
    for row in found:
        if row.reasons:
            say()
            say(f"The ratings of {row.target!r} that counted most:", "cyan")
            listed = [vars(reason) | {"evidence": reason.weight} for reason in row.reasons]
            print_table(("rater", "rating", "at", "evidence"), listed)
    say()
    say(community, "dim")
    replies.print_remarks(reply)


def _describe_seeds(name: str | None, count: int, seeds: Sequence[str]) -> str:
    some = ", ".join(map(repr, seeds[:3])) + (", ..." if count > 3 else "")
    if name is not None:
        return f"Estimated by sampling. The community is {name}: {counted(count, 'seed')} ({some})."
    return (
        f"Estimated by sampling. The community is {counted(count, 'default seed')} ({some}); "
        "seeds of your own resist fakes better."
    )
