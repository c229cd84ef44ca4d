"""Reading the stored pseudoinverse: its entries, visits, passages, and hitting and commute times.

These are the paper's measures on the graph with its evaporation node. Flags play no part.
"""

from collections.abc import Callable, Iterable

from trustwalk._internal import TrustChain
from trustwalk.queries.reader import Reader
from trustwalk.schemas import CommuteQuery, EntryQuery, HittingQuery, PassageQuery, WalkValue
from trustwalk.schemas._questions import Question


def entry(reader: Reader, graph: str, query: EntryQuery) -> WalkValue:
    """Return one entry of M."""
    states = (query.row, query.column)
    return _read(reader, graph, query, states, lambda chain: chain.pseudoinverse_entry(*states))


def visits(reader: Reader, graph: str, query: PassageQuery) -> WalkValue:
    """Return how often a walk from the source passes ``via`` before the target, on average."""
    states = (query.source, query.via, query.target)
    named = (*states, *query.avoid)
    return _read(reader, graph, query, named, lambda chain: chain.visits(*states, query.avoid))


def passage(reader: Reader, graph: str, query: PassageQuery) -> WalkValue:
    """Return the chance that a walk from the source passes ``via`` before the target."""
    states = (query.source, query.via, query.target)
    named = (*states, *query.avoid)
    return _read(
        reader, graph, query, named, lambda chain: chain.passage_probability(*states, query.avoid)
    )


def hitting_time(reader: Reader, graph: str, query: HittingQuery) -> WalkValue:
    """Return the expected steps from the source to the target."""
    ends = (query.source, query.target)
    named = (*ends, *query.avoid)
    return _read(reader, graph, query, named, lambda chain: chain.hitting_time(*ends, query.avoid))


def commute_time(reader: Reader, graph: str, query: CommuteQuery) -> WalkValue:
    """Return the expected steps from the source to the target and back."""
    ends = (query.source, query.target)
    named = (*ends, *query.avoid)
    return _read(reader, graph, query, named, lambda chain: chain.commute_time(*ends, query.avoid))


def _read(
    reader: Reader,
    graph: str,
    question: Question,
    states: Iterable[str | None],
    measure: Callable[[TrustChain], float],
) -> WalkValue:
    names = [state for state in states if state is not None]
    with reader.solving(graph, question, names, whole=True) as context:
        return WalkValue(**context.stamp, value=measure(context.cached.chain))
