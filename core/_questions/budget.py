"""What a question may spend."""

from dataclasses import dataclass

from trustwalk._markov.memory import available_bytes

_SHARE_OF_FREE_MEMORY = 0.8


@dataclass(frozen=True)
class Budget:
    """A memory limit, if one was set, and whether the graph is too large ever to factorise."""

    memory_limit: int | None = None
    bounded: bool = False

    @property
    def memory_bytes(self) -> int:
        """The limit, or else most of what is free now."""
        return self.memory_limit or int(_SHARE_OF_FREE_MEMORY * available_bytes())
