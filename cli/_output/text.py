"""Lines and values for people to read. Nothing that a user stored can steer the terminal."""

import datetime
import json
import re
import sys

# Control characters, line separators, marks that reverse the text after them, and lone surrogates.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Spell out unsafe characters as JSON does, so that a line of JSON keeps its meaning."""
    return _UNSAFE.sub(lambda found: json.dumps(found[0])[1:-1], text)


def say(line: str = "", style: str = "") -> None:
    """Print one line of the result. ``style``, one of rich's, shows only on a terminal."""
    if not (style and sys.stdout.isatty()):
        print(printable(line))
        return
    from rich.console import Console

    Console().out(printable(line), style=style, highlight=False)


def note(line: str) -> None:
    """Print one line beside the result, on standard error."""
    print(printable(line), file=sys.stderr)


def counted(count: int, noun: str) -> str:
    """Return, for example, ``1 agent`` or ``5,881 agents``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def readable(value: object) -> str:
    """Round a number, shorten a time, and put a dash for nothing."""
    match value:
        case str():
            return value
        case None:
            return "-"
        case bool():
            return "yes" if value else "no"
        case float():
            return f"{value:.6f}" if value == 0 or 1e-3 <= abs(value) < 1e9 else f"{value:.3e}"
        case datetime.datetime():
            return f"{value.astimezone(datetime.UTC):%Y-%m-%d %H:%M:%S}Z"
        case list() | tuple():
            return ", ".join(map(readable, value))
        case _:
            return str(value)
