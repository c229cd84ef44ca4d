"""The reasons for a score."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Annotated

import typer

from trustwalk.cli._options import (
    AsReply,
    Avoiding,
    Freshness,
    GraphName,
    Source,
    Target,
)
from trustwalk.cli._output.replies import print_json, print_remarks
from trustwalk.cli._output.tables import Row, print_table
from trustwalk.cli._output.text import counted, readable, say
from trustwalk.cli._service import ask, given
from trustwalk.results import Explanation, Verdict

_VERDICTS: dict[Verdict, str] = {
    "trusted": "Trusted.",
    "disputed": "Disputed: the source, or someone it trusts, rated the target negatively.",
    "unknown": "Unknown: nobody whom the source trusts has rated the target.",
    "shut_out": "Shut out: the source or the target is flagged or avoided.",
}


def explain(
    graph: GraphName,
    source: Source,
    target: Target,
    *,
    avoiding: Avoiding,
    limit: Annotated[
        int, typer.Option("--limit", "-n", metavar="N", help="The most rows in each list.")
    ] = 10,
    format: AsReply = "table",
    freshness: Freshness,
) -> None:
    """Why an agent gives another its score, and who objects.

    Example: `trustwalk explain market alice bob --limit 5`
    """
    from trustwalk.queries import questions
    from trustwalk.schemas import ExplainQuery

    fields = given(avoiding, freshness, limit=limit)
    reply = ask(questions.explain, graph, ExplainQuery(**fields, source=source, target=target))
    if format == "json":
        print_json(reply)
        return
    _print_explanation(reply.explanation)
    say()
    print_remarks(reply)


def _print_explanation(why: Explanation) -> None:
    say(f"{why.source!r} gives {why.target!r} a score of {readable(why.score)}.", "bold")
    say(_VERDICTS[why.verdict])

    _print_section("The score, split over the source's contacts:", map(asdict, why.contacts))
    if why.other_contacts:
        say(f"The other contacts add {readable(why.other_contacts)}.")
    _print_section("The agents that it depends on most:", map(asdict, why.dependencies))
    paths = ({"probability": p.probability, "path": " > ".join(p.agents)} for p in why.paths)
    _print_section("The likeliest paths:", paths)
    _print_section(
        f"Apart from the score, {counted(why.objection_count, 'negative rating')} "
        f"with a total weight of {readable(why.distrust)}:",
        (
            {"rater": o.rater, "rating": o.rating, "trust": o.trust, "weighted": o.weight}
            for o in why.objections
        ),
    )


def _print_section(title: str, rows: Iterable[Row]) -> None:
    if listed := list(rows):
        say()
        say(title, "cyan")
        print_table(list(listed[0]), listed)
