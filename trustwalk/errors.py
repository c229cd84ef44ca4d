"""Every error that Trustwalk raises on purpose. Each message names its cause."""

__all__ = [
    "ConflictError",
    "InputWarning",
    "InvalidInputError",
    "LimitError",
    "NotFoundError",
    "TooLargeError",
    "TrustwalkError",
    "UnavailableError",
    "UnknownAgentError",
]


class TrustwalkError(Exception):
    """The base of all Trustwalk errors."""


class InvalidInputError(TrustwalkError, ValueError):
    """A value, file or setting cannot be used as given."""


class InputWarning(UserWarning):
    """Input was read, but part of it was guessed at or left out. See ``TrustGraph.notes``."""


class LimitError(InvalidInputError):
    """A request crosses a documented limit or does not fit the memory budget."""


class TooLargeError(LimitError):
    """A file or request body has more bytes than its limit allows."""


class NotFoundError(TrustwalkError, LookupError):
    """Something named in a request does not exist."""


class UnknownAgentError(NotFoundError, InvalidInputError):
    """No interaction names this agent."""

    def __init__(self, agent: str) -> None:
        super().__init__(agent)
        self.agent = agent
        #: A known id that differs only in case, Unicode form or padding, if one was found.
        self.look_alike: str | None = None

    def __str__(self) -> str:
        hint = f"; did you mean {self.look_alike!r}?" if self.look_alike else ""
        return f"unknown agent {self.agent!r}{hint}"


class ConflictError(TrustwalkError):
    """The request is well formed, but the graph's present state does not allow it."""


class UnavailableError(TrustwalkError):
    """The answer cannot be given now; the same request may succeed later."""
