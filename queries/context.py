"""The graph that one question is solved on, and what has changed since it was read."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from trustwalk._vocabulary import MethodChoice, Variant
from trustwalk.models.store.agents import AgentRow
from trustwalk.schemas._answers import Stamp
from trustwalk.schemas._questions import Avoidance, Question

if TYPE_CHECKING:
    from trustwalk._internal import TrustGraph
    from trustwalk.queries.cache import CachedGraph


@dataclass(frozen=True)
class QuestionContext:
    """A cached graph, with what the database says now about the agents that a question names."""

    cached: "CachedGraph"
    stale: bool
    #: The agents named in the question that exist now.
    known: Mapping[str, AgentRow]
    #: The graph's agents that have been flagged, or removed, since its revision.
    newly_flagged: Collection[str]
    removed: Collection[str]

    @property
    def graph(self) -> "TrustGraph":
        """The library's graph, which answers the question."""
        return self.cached.graph

    @property
    def stamp(self) -> Stamp:
        """The fields that an exact answer carries."""
        return {"revision": self.cached.data.revision, "stale": self.stale}

    def estimate_stamp(self, targets: int | None, choice: MethodChoice = "auto") -> Stamp:
        """Return the stamp of a batch of so many targets, or for None of a source's ranking."""
        from trustwalk._internal import accuracy_of

        method, bound, confidence = accuracy_of(self.graph, targets, method=choice)
        return {**self.stamp, "method": method, "error_bound": bound, "confidence": confidence}

    def has(self, agent: str) -> bool:
        """Say whether an agent named in the question already existed at the graph's revision."""
        return agent in self.known and self.known[agent].revision <= self.cached.data.revision

    def shows(self, agent: str, variant: Variant) -> bool:
        """Say whether an agent named in the question has scores here."""
        return self.has(agent) and (variant == "base" or agent not in self.newly_flagged)

    def hidden(self, variant: Variant) -> set[str]:
        """Return the agents that must not appear, though the graph still scores them."""
        return {*self.removed, *(() if variant == "base" else self.newly_flagged)}

    def keywords(self, question: Question) -> dict[str, Any]:
        """Return the question's fields of ``Avoidance`` as keywords for the library."""
        keywords = question.model_dump(include=set(Avoidance.model_fields))
        # No walk in the graph can meet an agent who came later.
        return keywords | {"avoid": list(filter(self.has, keywords["avoid"]))}
