"""The service's replies as text, as CSV, or as the JSON that HTTP gives."""

import datetime
import json
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from trustwalk.cli._options import RowsFormat
from trustwalk.cli._output.destinations import destination
from trustwalk.cli._output.tables import Row, print_table
from trustwalk.cli._output.text import counted, note, printable, readable, say

if TYPE_CHECKING:
    from pydantic import BaseModel

    from trustwalk.schemas import Change, Listed


def print_json(reply: "BaseModel | Row") -> None:
    """Print one JSON document, in UTF-8 whatever the locale."""
    from pydantic_core import to_json

    text = json.dumps(json.loads(to_json(reply, inf_nan_mode="null")), indent=2, ensure_ascii=False)
    with destination() as write:
        write("".join(f"{printable(line)}\n" for line in text.split("\n")).encode())


def show(reply: "BaseModel | Row", format: RowsFormat, *lines: str) -> None:
    """Print a reply as JSON, or else the lines that tell it in words."""
    if format == "json":
        print_json(reply)
        return
    for line in lines:
        say(line)
    print_remarks(reply)


def show_change(change: "Change", format: RowsFormat, done: str, already: str = "") -> None:
    """Print what a write did, or that it was ``already`` so, and the graph's revision."""
    if change.changed:
        show(change, format, f"{done} The graph is now at revision {change.revision}.")
    else:
        show(change, format, f"{already} The graph stays at revision {change.revision}.".lstrip())


def show_listed(listed: "Listed", format: RowsFormat, done: str, already: str = "") -> None:
    """The same for a list of agents, of whom some may have been passed over."""
    skipped = f" Skipped {counted(listed.skipped, 'unknown agent')}." if listed.skipped else ""
    show_change(listed, format, done + skipped, already + skipped)


def show_rows(
    reply: "BaseModel",
    format: RowsFormat,
    rows: Iterable["BaseModel | Row"],
    columns: Sequence[str],
    *,
    empty: str = "No rows.",
    csv_columns: Sequence[str] = (),
) -> None:
    """Print a reply that is mainly ``rows``. A column may also name a field of the reply itself."""
    if format == "json":
        print_json(reply)
        return
    records = [vars(reply) | dict(row) for row in rows]
    if format == "csv":
        print_csv(csv_columns or columns, records)
        for remark in _remarks(reply):
            note(remark)
        return
    if records:
        print_table(columns, records)
    else:
        say(empty)
    print_remarks(reply)


def print_remarks(reply: "BaseModel | Row") -> None:
    """Say which revision an answer is from, how far it can be relied on, and if there is more."""
    for remark in _remarks(reply):
        say(remark, "dim")


def accuracy(method: str | None, error_bound: float | None, confidence: float | None) -> str:
    """Say how close scores are to the truth."""
    if method == "exact":
        return "exact"
    if confidence == 1:
        return f"within {error_bound:.3g} of exact"
    return f"bounded method, within {error_bound:.3g} with {confidence:.0%} confidence"


def _remarks(reply: "BaseModel | Row") -> list[str]:
    from trustwalk.schemas import Answer

    remarks = []
    if isinstance(reply, Answer):
        method = accuracy(reply.method, reply.error_bound, reply.confidence)
        state = "stale: the graph has changed since" if reply.stale else "current"
        remarks.append(f"Revision {reply.revision} ({state}), {method}.")
    if getattr(reply, "next_cursor", None):
        remarks.append("There are more rows: raise --limit, or give --limit all.")
    return remarks


def print_csv(columns: Sequence[str], records: Sequence[Row]) -> None:
    """Use the exports' writer, which keeps an id like =1+1 from running in a spreadsheet."""
    import pyarrow as pa

    from trustwalk._formats.write import write_rows

    table = pa.table({name: [_csv_value(row[name]) for row in records] for name in columns})
    with destination() as write:
        for chunk in write_rows(table.to_batches(), table.schema, "csv"):
            write(chunk)


def _csv_value(value: Any) -> Any:
    if isinstance(value, datetime.datetime):
        return value.astimezone(datetime.UTC)
    return value if value is None or isinstance(value, int | float) else readable(value)
