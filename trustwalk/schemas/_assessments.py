"""The question "should I deal with them?", and its answer."""

from pydantic import Field

from trustwalk._limits import MAX_ASSESSED
from trustwalk.results import Assessment
from trustwalk.schemas._answers import Answer
from trustwalk.schemas._fields import AgentId, Name
from trustwalk.schemas._questions import Avoided, Question


class AssessmentQuery(Question):
    """How likely is a deal with each of these to go badly? Unknown agents are welcome."""

    source: AgentId | None = Field(default=None, description="The viewer; none for a visitor.")
    targets: list[AgentId] = Field(max_length=MAX_ASSESSED)
    avoid: Avoided = Field(default=[])
    seed_set: Name | None = Field(
        default=None, description="The community, in place of the graph's `community` setting."
    )
    reasons: bool = Field(default=False, description="List the ratings that counted most.")


class Assessments(Answer):
    """Assessments in the order of their targets. ``error_bound`` is the largest of theirs.

    ``seed_set`` stood for the community, or if that is null the default seeds did. ``seeds`` lists
    the heaviest 200 of its ``seed_count`` agents.
    """

    source: str | None
    assessments: list[Assessment]
    seed_set: str | None
    seed_count: int
    seeds: list[str]
