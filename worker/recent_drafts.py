"""The split jobs that this process has solved, kept so that its next block need not solve again.

They stay while other graphs' units are taken in between, as far as the memory budget allows.
"""

import uuid

from trustwalk.worker.drafts import Draft

# By job, least recently used first.
_kept: dict[uuid.UUID, Draft] = {}


def keep(job_id: uuid.UUID, draft: Draft) -> None:
    """Hold a draft for its job's further units."""
    _kept[job_id] = draft


def take(job_id: uuid.UUID) -> Draft | None:
    """Remove and return a job's draft, if it is held."""
    return _kept.pop(job_id, None)


def shrink_to(memory_bytes: int) -> None:
    """Drop drafts until the rest fit in so much memory."""
    while _kept and sum(draft.plan.memory_bytes for draft in _kept.values()) > memory_bytes:
        del _kept[next(iter(_kept))]


def clear() -> None:
    """Drop every draft."""
    _kept.clear()
