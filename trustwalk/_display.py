"""Short reprs, and HTML ones for notebooks. Only the standard library is imported here."""

from collections.abc import Iterable, Sequence
from dataclasses import astuple, fields, is_dataclass
from html import escape
from itertools import islice
from typing import Any

SHOWN_ROWS = 10
_SHOWN_IDS = 5


def html_table(
    caption: str, columns: Sequence[str], rows: Iterable[Sequence[object]], total: int = 0
) -> str:
    """Draw the first rows as a table, and say how many of ``total`` are left out."""
    shown = list(islice(rows, SHOWN_ROWS) if total else rows)
    lines = [_html_row("th", columns)] if columns else []
    lines += [_html_row("td", row) for row in shown]
    if total > len(shown):
        lines.append(f'<tr><td colspan="{len(columns)}">and {total - len(shown):,} more</td></tr>')
    return f"<table><caption>{escape(caption)}</caption>{''.join(lines)}</table>"


class Result:
    """Gives a dataclass a repr that counts its lists of records, and HTML that tabulates them."""

    def __repr__(self) -> str:
        parts = (
            f"{name}=<{len(value):,}>" if _holds_records(value) else f"{name}={_brief(value)}"
            for name, value in self._values()
        )
        return f"{type(self).__name__}({', '.join(parts)})"

    def _repr_html_(self) -> str:
        plain = [(name, value) for name, value in self._values() if not _holds_records(value)]
        tables = [html_table(type(self).__name__, (), plain)]
        tables += [
            html_table(name, [f.name for f in fields(value[0])], map(astuple, value), len(value))
            for name, value in self._values()
            if _holds_records(value)
        ]
        return "".join(tables)

    def _values(self: Any) -> list[tuple[str, Any]]:
        return [(field.name, getattr(self, field.name)) for field in fields(self)]


def _holds_records(value: object) -> bool:
    return isinstance(value, tuple) and bool(value) and is_dataclass(value[0])


def _brief(value: object) -> str:
    if isinstance(value, tuple) and len(value) > _SHOWN_IDS:
        return f"({', '.join(map(repr, value[:_SHOWN_IDS]))}, and {len(value) - _SHOWN_IDS:,} more)"
    return f"{value:.4g}" if isinstance(value, float) else repr(value)


def _html_row(tag: str, cells: Sequence[object]) -> str:
    texts = (cell if isinstance(cell, str) else _brief(cell) for cell in cells)
    # Jupyter would typeset whatever stands between two dollar signs.
    safe = (escape(text).replace("$", "<span>$</span>") for text in texts)
    return f"<tr>{''.join(f'<{tag}>{text}</{tag}>' for text in safe)}</tr>"
