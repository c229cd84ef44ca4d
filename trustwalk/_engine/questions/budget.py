"""The memory and time that answering one question may take."""

import math
from dataclasses import dataclass

from trustwalk._engine.memory import available_bytes

_SHARE_OF_FREE_MEMORY = 0.8
_MOST_SERVICE_SECONDS = 30.0


@dataclass(frozen=True)
class Budget:
    """A memory limit, if one was set, and whether the graph is too large ever to factorise."""

    memory_limit: int | None = None
    bounded: bool = False

    @property
    def memory_bytes(self) -> int:
        """The memory limit, or without one most of what is free now."""
        return self.memory_limit or int(_SHARE_OF_FREE_MEMORY * available_bytes())

    @property
    def seconds(self) -> float:
        """How long a question may spend on the diagonal. Only the service sets limits."""
        return _MOST_SERVICE_SECONDS if self.bounded or self.memory_limit else math.inf
