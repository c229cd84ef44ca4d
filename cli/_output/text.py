"""Lines and values for people to read. Nothing that a user stored can steer the terminal."""

import datetime
import json
import re
import shutil
import sys
import textwrap
from typing import TextIO

# Control characters, line separators, marks that reverse the text after them, and lone surrogates.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
# What a wrapped line hangs under: a bullet, an indent, or a short label.
_LEAD = re.compile(r"[- ] |\w{1,7}: +")


def printable(text: str) -> str:
    """Spell out unsafe characters as JSON does, so that a line of JSON keeps its meaning."""
    return _UNSAFE.sub(lambda found: json.dumps(found[0])[1:-1], text)


def say(line: str = "", style: str = "") -> None:
    """Print one line of the result. ``style``, one of rich's, shows only on a terminal."""
    text = _fitted(line, sys.stdout)
    if not (style and sys.stdout.isatty()):
        print(text)
        return
    from rich.console import Console

    Console().out(text, style=style, highlight=False)


def note(line: str) -> None:
    """Print one line beside the result, on standard error."""
    print(_fitted(line, sys.stderr), file=sys.stderr)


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
            return f"{value:.6f}" if value == 0 or 1e-4 <= abs(value) < 1e9 else f"{value:.3e}"
        case datetime.datetime():
            return f"{value.astimezone(datetime.UTC):%Y-%m-%d %H:%M:%S}Z"
        case list() | tuple():
            return ", ".join(map(readable, value))
        case _:
            return str(value)


def _fitted(line: str, stream: TextIO) -> str:
    """On a terminal, wrap between words. A secret or a URL stays whole, to be copied."""
    text = printable(line)
    if not stream.isatty():
        return text
    lead = _LEAD.match(text)
    return textwrap.fill(
        text,
        shutil.get_terminal_size().columns,
        subsequent_indent=" " * (lead.end() if lead else 0),
        break_long_words=False,
        break_on_hyphens=False,
    )
