"""TrustGraph. Each method checks its arguments and hands over to one question."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import asdict
from datetime import datetime
from typing import Any, Self

from numpy.typing import ArrayLike

from trustwalk._arrays import Floats
from trustwalk._display import html_table
from trustwalk._engine.agents import Agents, Ranking
from trustwalk._engine.assessments.answers import assess, seeds_by_weight
from trustwalk._engine.assessments.assessor import Assessor
from trustwalk._engine.building import Interactions, moment
from trustwalk._engine.constructors import Constructors
from trustwalk._engine.frames import to_frame
from trustwalk._engine.leads.rings import find_rings
from trustwalk._engine.leads.suspects import find_suspects
from trustwalk._engine.markov import Factors, TrustChain
from trustwalk._engine.questions import scores
from trustwalk._engine.questions.arguments import check_count
from trustwalk._engine.questions.budget import Budget
from trustwalk._engine.questions.contents import GraphContents
from trustwalk._engine.questions.explain import explain
from trustwalk._engine.questions.filters import filtered_top, make_filter, rank_of
from trustwalk._engine.questions.preview import preview_flag, preview_flags
from trustwalk._engine.questions.seeds import Seeds, seeded_batch, seeded_top
from trustwalk._engine.questions.table import ScoreTable, compute_table
from trustwalk._engine.ratings import Ratings, Rules
from trustwalk._vocabulary import MethodChoice, SeedMeasure, Variant
from trustwalk.results import (
    Assessment,
    BatchPreview,
    Explanation,
    FallOrder,
    FlagPreview,
    PairRank,
    Ring,
    Suspect,
)


class TrustGraph(Constructors):
    """Who dealt with whom, and how far each agent should therefore trust each other.

    The score of a target is its personalized hitting time (PHT): the chance that a random walk
    from the source meets it before evaporating. Each step follows one of the present agent's
    positive edges, in proportion to its weight. A graph never changes, and threads may share it.

    Make one with :meth:`from_edges`, :meth:`from_file`, :meth:`from_pandas`,
    :meth:`from_networkx` or :meth:`from_scipy`. They all take these settings.

    Parameters
    ----------
    evaporation : float, default 0.15
        The chance that the walk stops at each step, from 0.01 to 0.99.
    combine : "sum" or "latest", default "sum"
        How a pair's interactions make one edge. A net weight of zero or less carries no trust,
        and neither does a self-rating.
    half_life_days : float, optional
        The age at which an interaction counts half.
    prior_weight : float, default 0
        Weight that every agent gives to trusting nobody. Without it decay cancels out for an
        agent whose ratings are all equally old.
    neutral : float, default 0
        The weight that means no opinion, such as 3 for one to five stars. It is taken off each
        interaction.
    backflow : float, default 0
        The share of a positive edge, from 0 to 1, that also counts backwards. Where only buyers
        rate, it lets a walk go on from a seller to the buyers who liked it.
    at : datetime, epoch seconds or ISO 8601 text, default now
        The time from which ages are measured. Later and undated interactions have age 0.
    flags : iterable of ids
        The known bad actors.
    source, target, weight, time, id : str, optional
        The column of each, where it has no usual name; None says that there is none. The fields of
        :class:`~trustwalk.files.ReadOptions` are keywords too.

    Notes
    -----
    The questions share three keywords. ``avoid`` shuts out up to 1,000 agents on top of the flags,
    and ``avoid_distrusted`` all whom the source rated negatively. ``variant`` says what that means:

    - ``"base"``: Pr(meets the target). Nobody is shut out.
    - ``"blocked"``, the default: Pr(meets the target before anyone shut out).
    - ``"conditioned"``: Pr(meets the target, given that it never meets anyone shut out).

    Every score from or to an agent shut out is 0. Rankings leave out zeros, and order scores that
    agree to 12 digits by id; ``k=None`` asks for a whole ranking. An id that the graph lacks
    raises :class:`~trustwalk.errors.UnknownAgentError`.

    Examples
    --------
    >>> graph = TrustGraph.from_edges([("ann", "bob"), ("bob", "cat")], evaporation=0.5)
    >>> graph.top("ann")
    [('bob', 0.5), ('cat', 0.25)]

    References
    ----------
    Boley, Buendia and Golnari, "Random Walk Laplacian and Network Centrality Measures".
    """

    _contents: GraphContents
    _assessor: Assessor
    _rules: Rules
    _at: datetime | None = None

    def __init__(self) -> None:
        raise TypeError("make a TrustGraph with from_edges, from_file or another from_ method")

    @property
    def agents(self) -> tuple[str, ...]:
        """Every agent's id, in code-point order."""
        return self._contents.agents.ids

    @property
    def flags(self) -> tuple[str, ...]:
        """The flagged agents' ids, in code-point order."""
        return tuple(self._contents.agents.names(self._contents.flagged))

    @property
    def evaporation(self) -> float:
        """The chance that the walk stops at each step."""
        return self._rules.evaporation

    @property
    def at(self) -> datetime | None:
        """The time that the scores are valid for, or None when they do not decay."""
        return None if self._rules.half_life_days is None else self._at

    def __contains__(self, agent: object) -> bool:
        return agent in self._contents.agents

    def __repr__(self) -> str:
        edges = self._contents.ratings.transitions.nnz
        return (
            f"<TrustGraph: {len(self.agents):,} agents, {edges:,} positive edges, "
            f"{len(self.flags):,} flags>"
        )

    def _repr_html_(self) -> str:
        settings = [*asdict(self._rules).items(), *(("note", note) for note in self.notes)]
        return html_table(repr(self).strip("<>"), (), settings)

    def to_pandas(self, result: object) -> Any:
        """Return one of this graph's answers as a pandas frame, with a row for each entry.

        That may be a ranking, a table, or results such as assessments. Ids that went in as whole
        numbers come back as such, so the frame joins to the data that the graph was made from.

        >>> graph = TrustGraph.from_edges([(7, 8), (8, 9)], evaporation=0.5)
        >>> graph.to_pandas(graph.top(7)).to_dict("list")
        {'agent': [8, 9], 'score': [0.5, 0.25], 'rank': [1, 2]}
        """
        return to_frame(result, self._contents.agents.id_types, "pandas")

    def to_polars(self, result: object) -> Any:
        """Return what :meth:`to_pandas` does, as a polars frame."""
        return to_frame(result, self._contents.agents.id_types, "polars")

    def with_flags(self, flags: Iterable[str]) -> Self:
        """Return the same graph with these flags in place of its own.

        >>> graph = TrustGraph.from_edges([("a", "b"), ("b", "c")])
        >>> graph.with_flags(["b"]).trust("a", "c")
        0.0
        """
        graph = copy(self)
        graph._contents = self._contents.with_flags(self._contents.agents.flagged(flags))
        graph._assessor = self._assessor.with_flags(graph._contents.flagged)
        return graph

    def assess(
        self,
        source: str | None,
        targets: Iterable[str],
        seeds: Seeds | None = None,
        *,
        avoid: Iterable[str] = (),
        reasons: bool = False,
    ) -> list[Assessment]:
        """Say how likely a deal between ``source`` and each target is to go badly.

        Walks ask around until they meet someone who has rated the target, and take their word.
        Half start at the source, and half at ``seeds``, by default :meth:`default_seeds`. A source
        that is None or unknown gets the seeds' view alone, and an unknown target is ``"unknown"``.
        ``reasons`` lists the ten ratings that counted most. The same graph always gives the same
        answer: unless it was given ``at``, ages run from its newest rating.

        >>> stars = [("ann", "bob", 5), ("bob", "cy", 4), ("bob", "dee", 1)]
        >>> graph = TrustGraph.from_edges(stars, neutral=3)
        >>> [found.level for found in graph.assess("ann", ["cy", "dee", "eve"])]
        ['trusted', 'risky', 'unknown']
        """
        return assess(self._contents.agents, self._assessor, source, targets, seeds, avoid, reasons)

    def default_seeds(self) -> dict[str, float]:
        """Return the agents who stand for the community when no seeds are given, with weights.

        They are the best-backed raters of the older half of history. Patient fakes can get among
        them, so choose your own seeds if you can.

        >>> TrustGraph.from_edges([("a", "c"), ("b", "c")]).default_seeds()
        {'a': 0.5, 'b': 0.5}
        """
        return seeds_by_weight(self._contents.agents, self._assessor)

    def trust(
        self,
        source: str,
        target: str,
        *,
        avoid: Iterable[str] = (),
        avoid_distrusted: bool = False,
        variant: Variant = "blocked",
        method: MethodChoice = "auto",
    ) -> float:
        """Return the chance that a walk from ``source`` meets ``target``.

        It is exactly 0 when no path leads there, and 1 for the source itself.

        ``method="bounded"`` samples walks from the source instead of solving over the whole graph.
        That takes milliseconds at any size, and is within 0.015 with 99% confidence, so a tiny
        score may come out as 0. :meth:`trust_many` and :meth:`top` take it too.

        >>> graph = TrustGraph.from_edges([("a", "b"), ("b", "c")], evaporation=0.5)
        >>> graph.trust("a", "c"), graph.trust("c", "a"), graph.trust("a", "c", avoid=["b"])
        (0.25, 0.0, 0.0)
        """
        start, view = self._contents.seen_from(source, variant, avoid, avoid_distrusted)
        return scores.pair(view, start, self._contents.agents.index(target), method)

    def trust_many(
        self,
        source: str,
        targets: Iterable[str],
        *,
        avoid: Iterable[str] = (),
        avoid_distrusted: bool = False,
        variant: Variant = "blocked",
        method: MethodChoice = "auto",
    ) -> list[float]:
        """Return the source's score of each target, in the order given.

        >>> graph = TrustGraph.from_edges([("a", "b"), ("b", "c")], evaporation=0.5)
        >>> graph.trust_many("b", ["c", "b", "a"])
        [0.5, 1.0, 0.0]
        """
        start, view = self._contents.seen_from(source, variant, avoid, avoid_distrusted)
        return scores.batch(view, start, self._contents.agents.indices(targets), method)

    def top(
        self,
        source: str,
        k: int | None = 10,
        *,
        avoid: Iterable[str] = (),
        avoid_distrusted: bool = False,
        variant: Variant = "blocked",
        prefix: str = "",
        min_score: float = 0,
        unrated: bool = False,
        method: MethodChoice = "auto",
    ) -> Ranking:
        """Return the k agents whom ``source`` trusts most, itself left out, with their scores.

        The list keeps only ids that start with ``prefix``, scores of ``min_score`` or more and,
        with ``unrated``, agents whom the source has not rated. These filters change no score.

        >>> edges = [("a", "b", 1), ("b", "c", 1), ("b", "d", 1), ("a", "d", -5)]
        >>> TrustGraph.from_edges(edges, evaporation=0.5).top("a", avoid_distrusted=True)
        [('b', 0.5), ('c', 0.125)]
        """
        check_count(k)
        start, view = self._contents.seen_from(source, variant, avoid, avoid_distrusted)
        rated = self._contents.ratings.rated_by(start) if unrated else ()
        kept = make_filter(self._contents.agents, prefix, min_score, rated)
        return self._contents.agents.ranking(*filtered_top(view, start, k, kept, method))

    def rank(
        self,
        source: str,
        target: str,
        *,
        avoid: Iterable[str] = (),
        avoid_distrusted: bool = False,
        variant: Variant = "blocked",
        prefix: str = "",
    ) -> PairRank:
        """Return a pair's score, with its rank and percentile in the whole of :meth:`top`.

        >>> TrustGraph.from_edges([("a", "b"), ("b", "c")], evaporation=0.5).rank("a", "c")
        PairRank(score=0.25, rank=2, reached=2, percentile=50.0)
        """
        return rank_without(self, (), source, target, prefix, variant, avoid, avoid_distrusted)

    def trusters(
        self,
        target: str,
        k: int | None = 10,
        *,
        avoid: Iterable[str] = (),
        variant: Variant = "blocked",
    ) -> Ranking:
        """Return the k agents who trust ``target`` most, itself left out, with their scores of it.

        >>> TrustGraph.from_edges([("a", "b"), ("b", "c")], evaporation=0.5).trusters("c")
        [('b', 0.5), ('a', 0.25)]
        """
        check_count(k)
        agents, view = self._contents.agents, self._contents.view(variant, avoid)
        return agents.ranking(*scores.trusters(view, agents.index(target), k))

    def table(
        self,
        k: int | None = 100,
        *,
        sources: Iterable[str] | None = None,
        avoid: Iterable[str] = (),
        variant: Variant = "blocked",
        method: MethodChoice = "auto",
        memory_bytes: int | None = None,
    ) -> ScoreTable:
        """Compute the top k of every agent, or of ``sources``. Each call does the whole work.

        The need is estimated before anything is allocated. Where the exact method does not fit
        ``memory_bytes`` (by default, most of what is free), ``method="auto"`` takes the bounded
        one and ``"exact"`` raises :class:`~trustwalk.errors.LimitError`. The table says which
        method made it.

        >>> table = TrustGraph.from_edges([("a", "b"), ("b", "c")], evaporation=0.5).table()
        >>> table["a"], table["c"], table.method
        ([('b', 0.5), ('c', 0.25)], [], 'exact')
        """
        check_count(k)
        agents, view = self._contents.agents, self._contents.view(variant, avoid)
        return compute_table(agents, view, sources, k, method, memory_bytes)

    def explain(
        self,
        source: str,
        target: str,
        k: int | None = 10,
        *,
        avoid: Iterable[str] = (),
        avoid_distrusted: bool = False,
        variant: Variant = "blocked",
    ) -> Explanation:
        """Say why ``source`` gives ``target`` its score, with up to k entries in each list.

        The score splits exactly over the source's contacts. Beside that come the agents it depends
        on most, the likeliest paths that repeat no agent (20 at most), and the negative ratings of
        the target, weighted by the source's trust in each rater. Only those ratings are listed
        when the score is 0 or the target is the source.

        In the ``conditioned`` variant every chance is that of the conditioned walk. Avoiding one
        more agent changes the condition, so a ``score_without`` can then exceed the score.

        >>> edges = [("a", "b", 1), ("b", "c", 1), ("b", "d", -4)]
        >>> graph = TrustGraph.from_edges(edges, evaporation=0.5)
        >>> graph.explain("a", "c").dependencies
        (Dependency(agent='b', share=1.0, score_without=0.0),)
        >>> graph.explain("a", "d").verdict, graph.explain("c", "d").verdict
        ('disputed', 'unknown')
        """
        check_count(k)
        start, view = self._contents.seen_from(source, variant, avoid, avoid_distrusted)
        return explain(self._contents, view, start, self._contents.agents.index(target), k)

    def preview_flag(
        self, agent: str, k: int | None = 10, *, order: FallOrder = "share"
    ) -> FlagPreview:
        """Say whose global trust would fall if ``agent`` were flagged too, and by how much.

        Global trust is the mean of everyone's ``blocked`` score of an agent. Ordering by the
        ``"share"`` lost finds the accounts that depend on ``agent``; ordering by ``"amount"``
        finds the largest losses. Flagging an agent who is already flagged changes nothing.

        >>> graph = TrustGraph.from_edges([("a", "b"), ("b", "c"), ("d", "a")], evaporation=0.5)
        >>> [(fall.agent, fall.before, fall.after) for fall in graph.preview_flag("b").falls]
        [('c', 0.46875, 0.25)]
        """
        check_count(k)
        return preview_flag(self._contents, self._contents.agents.index(agent), k, order)

    def preview_flags(
        self, agents: Iterable[str], k: int | None = 10, *, order: FallOrder = "share"
    ) -> BatchPreview:
        """Do as :meth:`preview_flag` for several agents flagged together, such as a ring.

        >>> graph = TrustGraph.from_edges([("a", "c"), ("b", "c"), ("d", "a")], evaporation=0.5)
        >>> [(fall.agent, fall.after) for fall in graph.preview_flags(["a", "b"]).falls]
        [('c', 0.25)]
        """
        check_count(k)
        return preview_flags(self._contents, self._contents.agents.indices(agents), k, order)

    def suspects(self, k: int | None = 50, seeds: Seeds | None = None) -> list[Suspect]:
        """Return the k agents whom :meth:`assess` finds riskiest for a visitor, with the reasons.

        Only the levels ``risky`` and ``mixed`` are listed. An agent's fake accounts add nothing to
        a complaint of its own.

        >>> graph = TrustGraph.from_edges([("ann", "bob", 1), ("bob", "cy", -1)])
        >>> [(found.agent, found.reasons[0].rater) for found in graph.suspects(seeds=["ann"])]
        [('cy', 'bob')]
        """
        check_count(k)
        return find_suspects(self._contents, self._assessor, seeds, k)

    def rings(self, k: int | None = 30, seeds: Seeds | None = None) -> list[Ring]:
        """Return the k most suspicious groups that rate each other, and that few outsiders rate.

        A ring has at least four members, none of them flagged or among ``seeds``, and no agent is
        in two. These are leads for a person to check: a few real friends can look the same.

        >>> fakes = [(f"fake{n}", f"fake{(n + 1) % 4}") for n in range(4)]
        >>> graph = TrustGraph.from_edges([("ann", "fake0"), *fakes])
        >>> [(ring.members, ring.entries[0].rater) for ring in graph.rings(seeds=["ann"])]
        [(('fake0', 'fake1', 'fake2', 'fake3'), 'ann')]
        """
        check_count(k)
        return find_rings(self._contents, self._assessor, seeds, k)

    def seeded(
        self,
        seeds: Seeds,
        k: int | None = 10,
        measure: SeedMeasure = "pht",
        *,
        avoid: Iterable[str] = (),
        avoid_distrusted: bool = False,
        variant: Variant = "blocked",
        prefix: str = "",
        min_score: float = 0,
    ) -> Ranking:
        """Return the k agents whom a community trusts most, its own members included.

        ``seeds`` maps ids to weights, or lists ids that count equally. ``"pht"`` is the weighted
        mean of the seeds' scores; with every agent as a seed that is global trust. ``"pagerank"``
        and ``"eigentrust"`` are two names for one vector that sums to 1: each agent's share of the
        visits, when a walk that ends starts again at the seeds.

        A seed that is shut out keeps its weight and scores everyone 0. ``avoid_distrusted`` shuts
        out whomever any seed rated negatively, other seeds excepted. ``prefix`` and ``min_score``
        filter the list as in :meth:`top`.

        >>> graph = TrustGraph.from_edges([("a", "c"), ("b", "c")], evaporation=0.5)
        >>> graph.seeded({"a": 3, "b": 1})
        [('a', 0.75), ('c', 0.5), ('b', 0.25)]
        """
        check_count(k)
        starts, view = self._contents.seen_from_seeds(seeds, variant, avoid, avoid_distrusted)
        kept = make_filter(self._contents.agents, prefix, min_score)
        return self._contents.agents.ranking(*seeded_top(view, starts, measure, k, kept))

    def seeded_many(
        self,
        seeds: Seeds,
        targets: Iterable[str],
        measure: SeedMeasure = "pht",
        *,
        avoid: Iterable[str] = (),
        avoid_distrusted: bool = False,
        variant: Variant = "blocked",
    ) -> list[float]:
        """Return the score that :meth:`seeded` gives each target, in the order given.

        >>> graph = TrustGraph.from_edges([("a", "c"), ("b", "c")], evaporation=0.5)
        >>> graph.seeded_many(["a"], ["c", "b"])
        [0.5, 0.0]
        """
        starts, view = self._contents.seen_from_seeds(seeds, variant, avoid, avoid_distrusted)
        return seeded_batch(view, starts, measure, self._contents.agents.indices(targets))

    def chain(self) -> TrustChain:
        """Return the graph as a Markov chain, for hitting times and centralities. No flags apply.

        >>> chain = TrustGraph.from_edges([("a", "b")], evaporation=0.5).chain()
        >>> round(chain.hitting_time("a"), 6)
        1.5
        """
        return chain_of(self, None)

    @classmethod
    def _build(
        cls,
        interactions: Interactions,
        *,
        at: datetime | float | str | None = None,
        flags: Iterable[str] = (),
        **rules: Any,
    ) -> Self:
        checked, now = Rules(**rules), moment(at)
        graph = cls.__new__(cls)
        graph._rules = checked
        ratings = interactions.ratings(checked, now)
        graph._contents = GraphContents(
            Agents(interactions.agents, interactions.id_types), ratings, (), Budget(None, False), {}
        )
        given = None if at is None else now.timestamp()
        graph._assessor = Assessor(ratings.opinions, checked, graph._contents.flagged, given)
        graph._at = now
        return graph.with_flags(flags)


def assemble_graph(
    agents: Sequence[str],
    ratings: Ratings,
    rules: Rules,
    *,
    flagged: ArrayLike = (),
    diagonals: Mapping[Variant, Floats] | None = None,
    bounded: bool = False,
    memory_bytes: int | None = None,
) -> TrustGraph:
    """Make a graph from arrays that the service has stored. ``agents`` must be sorted.

    ``diagonals`` may hold ``base``, and ``blocked`` for exactly ``flagged``. A ``bounded`` graph is
    never factorised: see :func:`accuracy_of`.
    """
    graph = TrustGraph.__new__(TrustGraph)
    graph._rules = rules
    budget = Budget(memory_bytes, bounded)
    graph._contents = GraphContents(Agents(agents), ratings, flagged, budget, diagonals or {})
    graph._assessor = Assessor(ratings.opinions, rules, graph._contents.flagged)
    return graph


def assessor_of(graph: TrustGraph) -> Assessor:
    """Return what assesses the graph's agents by index."""
    return graph._assessor


def chain_of(graph: TrustGraph, factors: Factors | None) -> TrustChain:
    """Return the graph as a Markov chain that uses a stored pseudoinverse, if there is one."""
    view = graph._contents.view("base")
    scorer = None if graph._contents.budget.bounded else view.exact_scorer
    return TrustChain(graph.agents, view.walk, factors, scorer=scorer)


def rank_without(
    graph: TrustGraph,
    hidden: Iterable[str],
    source: str,
    target: str,
    prefix: str,
    variant: Variant,
    avoid: Iterable[str],
    avoid_distrusted: bool,
) -> PairRank:
    """Do what :meth:`TrustGraph.rank` does, as if the ``hidden`` agents were not in the ranking."""
    agents = graph._contents.agents
    start, view = graph._contents.seen_from(source, variant, avoid, avoid_distrusted)
    kept = make_filter(agents, prefix, 0, agents.indices(hidden))
    return rank_of(view, start, agents.index(target), kept)


def accuracy_of(
    graph: TrustGraph,
    targets: int | None = None,
    variant: Variant = "blocked",
    method: MethodChoice = "auto",
) -> scores.Accuracy:
    """Say how exactly ``top`` answers, or ``trust`` or ``trust_many`` for so many targets.

    Every other question is answered exactly or refused.
    """
    return scores.accuracy(graph._contents.view(variant), targets, method)
