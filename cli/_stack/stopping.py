"""A request to stop: noted when its signal comes, and acted on at the next safe point.

A handler that raised could do so on any line. Just after a fork that would lose the child, and
during a clean-up it would skip the rest.
"""

import signal

_requested = False


class StopRequested(BaseException):
    """Unwinds the stack past any `except Exception`, as KeyboardInterrupt does."""


def defer_stop_signals() -> None:
    """From now on, Ctrl-C, SIGTERM and SIGHUP take effect only in `stop_if_requested`."""
    signal.signal(signal.SIGINT, _note)
    signal.signal(signal.SIGTERM, _note)
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # as it is under nohup
        signal.signal(signal.SIGHUP, _note)


def _note(*_: object) -> None:
    global _requested
    _requested = True


def stop_if_requested() -> None:
    """Call this in every long wait but a clean-up's, and only where each child has an owner."""
    if _requested:
        raise StopRequested
