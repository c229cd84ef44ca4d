"""The split jobs that this process has solved, kept so that its next block need not solve again.

They stay while other graphs' units are taken in between, as far as the memory budget allows.
"""

import threading
import uuid

from trustwalk.worker.drafts import Draft

# By job, least recently used first.
_kept: dict[uuid.UUID, Draft] = {}
_lock = threading.Lock()


def keep(job_id: uuid.UUID, draft: Draft) -> None:
    """Hold a draft for its job's further units."""
    with _lock:
        _kept[job_id] = draft


def take(job_id: uuid.UUID) -> Draft | None:
    """Remove and return a job's draft, if it is held."""
    with _lock:
        return _kept.pop(job_id, None)


def shrink_to(memory_bytes: int) -> None:
    """Drop drafts until the rest fit in so much memory."""
    with _lock:
        while _kept and sum(draft.plan.memory_bytes for draft in _kept.values()) > memory_bytes:
            del _kept[next(iter(_kept))]


def clear() -> None:
    """Drop every draft."""
    shrink_to(-1)
