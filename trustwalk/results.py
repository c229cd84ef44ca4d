"""What the questions asked of a graph return. Only the standard library is imported here."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from trustwalk._display import Result

__all__ = [
    "Assessment",
    "BatchPreview",
    "Contact",
    "Dependency",
    "Explanation",
    "Fall",
    "FallOrder",
    "FlagPreview",
    "Level",
    "Objection",
    "PairRank",
    "Reason",
    "Ring",
    "RingEntry",
    "RingShape",
    "Suspect",
    "TrustPath",
    "Verdict",
]

Verdict = Literal["trusted", "disputed", "unknown", "shut_out"]
FallOrder = Literal["share", "amount"]
RingShape = Literal["star", "mesh", "chain", "swarm"]
Level = Literal["trusted", "mixed", "risky", "unknown", "flagged"]


@dataclass(frozen=True)
class Reason:
    """A rating that counted in an assessment.

    ``rating`` is its net weight above or below neutral, ``at`` its time if it has one, and
    ``weight`` the part of the evidence that it gave.
    """

    rater: str
    rating: float
    at: datetime | None
    weight: float


@dataclass(frozen=True, repr=False)
class Assessment(Result):
    """Whether to deal with ``target``.

    ``risk`` is the probability that the viewer would rate a deal badly. ``evidence``, from 0 to 1,
    is the sum of ``good`` and ``bad``: the chances that asking around ends at such a rating, each
    discounted for its age. These are estimates, and at 99% confidence each is within
    ``error_bound``. ``level`` is the first of these that holds:

    - ``flagged``: the target is flagged or avoided, and its risk is 1;
    - ``unknown``: the evidence is under 0.001 (less with over 200 seeds);
    - ``trusted``: under a twentieth of it is bad;
    - ``risky``: over a third of it is bad;
    - ``mixed``.
    """

    target: str
    risk: float
    evidence: float
    level: Level
    good: float
    bad: float
    error_bound: float
    reasons: tuple[Reason, ...] = ()


@dataclass(frozen=True)
class PairRank:
    """A pair's score, and where it stands among the ``reached`` agents that the source trusts.

    ``percentile`` is the percentage of them who score no higher. It and ``rank`` are None for a
    target who is not among them.
    """

    score: float
    rank: int | None
    reached: int
    percentile: float | None


@dataclass(frozen=True)
class Contact:
    """An agent whom the source trusts directly, and the part of a score that comes through it.

    ``step`` is the chance that the walk's first step goes to ``agent``, ``trust`` is that agent's
    own score of the target, and ``contribution`` is their product.
    """

    agent: str
    step: float
    trust: float
    contribution: float


@dataclass(frozen=True)
class Dependency:
    """An agent that a score depends on.

    ``share`` is the fraction of the score carried by walks that pass ``agent`` on their way, and
    ``score_without`` is the score with that agent avoided.
    """

    agent: str
    share: float
    score_without: float


@dataclass(frozen=True)
class TrustPath:
    """A way from the source to the target, both included, and the chance of walking just so."""

    agents: tuple[str, ...]
    probability: float


@dataclass(frozen=True)
class Objection:
    """A negative rating of the target by the source, or by an agent whom the source trusts.

    ``rating`` is the net weight of the edge (below zero), ``trust`` is the source's score of
    ``rater``, and ``weight`` is ``trust`` times the size of the rating.
    """

    rater: str
    rating: float
    trust: float
    weight: float


@dataclass(frozen=True, repr=False)
class Explanation(Result):
    """Why ``source`` gives ``target`` its score. Each list is cut to its largest entries.

    The contributions of ``contacts`` and ``other_contacts``, the sum of those left out, add up to
    ``score``. ``distrust`` is the summed weight of all ``objection_count`` objections, and has no
    part in the score. ``verdict`` is the first of these that holds:

    - ``shut_out``: the source or the target is flagged or avoided;
    - ``disputed``: there is an objection, whatever the score;
    - ``trusted``: the score is above zero;
    - ``unknown``: nobody whom the source trusts has rated the target.
    """

    source: str
    target: str
    score: float
    verdict: Verdict
    contacts: tuple[Contact, ...] = ()
    other_contacts: float = 0.0
    dependencies: tuple[Dependency, ...] = ()
    paths: tuple[TrustPath, ...] = ()
    objections: tuple[Objection, ...] = ()
    objection_count: int = 0
    distrust: float = 0.0


@dataclass(frozen=True)
class Fall:
    """An agent's global trust before and after a flag on another agent.

    ``amount`` is the difference, and ``share`` is ``amount`` as a fraction of ``before``.
    """

    agent: str
    before: float
    after: float
    amount: float
    share: float


@dataclass(frozen=True, repr=False)
class FlagPreview(Result):
    """What flagging ``agent`` would do to global trust in the ``blocked`` variant.

    ``global_trust`` is the agent's own, which the flag takes to zero. ``affected`` counts the
    other agents whose global trust would fall, and ``falls`` lists the hardest hit.
    """

    agent: str
    global_trust: float
    affected: int
    falls: tuple[Fall, ...]


@dataclass(frozen=True, repr=False)
class BatchPreview(Result):
    """What flagging all of ``agents`` would do to the others, as in :class:`FlagPreview`."""

    agents: tuple[str, ...]
    affected: int
    falls: tuple[Fall, ...]


@dataclass(frozen=True, repr=False)
class Suspect(Result):
    """An agent whom the community assesses as risky or mixed.

    ``worsening`` says that the ratings of its last 30 days are clearly worse than those before.
    The two counts take in every rater, trusted or not. ``reasons`` are the five negative ratings
    that count most.
    """

    agent: str
    risk: float
    evidence: float
    level: Level
    worsening: bool
    negative_ratings: int
    positive_ratings: int
    reasons: tuple[Reason, ...]


@dataclass(frozen=True)
class RingEntry:
    """A positive rating of a ring's member by an outsider: a way for trust to get in."""

    rater: str
    member: str
    rating: float


@dataclass(frozen=True, repr=False)
class Ring(Result):
    """A group that rates each other, and that few outsiders rate.

    A star or a swarm has a ``centre``, which is a member. The centre of a swarm rates nobody back,
    and may be innocent. ``trust_share`` is the members' share of all the visits of the community's
    walks. ``burst`` says that most of the ``inner_ratings`` were made in a short time.
    ``suspicion`` orders the rings, and is no probability.
    """

    members: tuple[str, ...]
    shape: RingShape
    centre: str | None
    suspicion: float
    inner_ratings: int
    entries: tuple[RingEntry, ...]
    trust_share: float
    burst: bool
