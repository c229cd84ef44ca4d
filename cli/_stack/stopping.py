"""A request to stop: noted when its signal comes, and acted on at the next safe point.

A handler that raised could do so on any line. Just after a fork that would lose the child, and
during a clean-up it would skip the rest.
"""

import signal

_requested = False


class StopRequested(BaseException):
    """A stop signal came. Like KeyboardInterrupt, this passes any `except Exception`."""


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
    """Raise `StopRequested` if a stop signal has come.

    Call this in every long wait except during clean-up, and only where unwinding stops every child.
    """
    if _requested:
        raise StopRequested
