"""Convert columns of ids to text, check them, and note those that look like accidents."""

import re
import shlex
import unicodedata
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from trustwalk._formats.read.reading import (
    MISSING_MARKERS,
    SAMPLE_ROWS,
    RawRows,
    Reading,
    mask,
    matches,
    option,
    raw_bytes,
)
from trustwalk._formats.spreadsheets import find_guarded, is_export_header, unguard
from trustwalk._limits import MAX_ID_BYTES, check_id, quoted
from trustwalk.errors import InvalidInputError

# Legal ids that are often an accident, and would then split one agent in two or merge two in one.
_REWRITTEN = r"^(\d+\.0+|\d{1,3}(,\d{3})+|\d(\.\d+)?[Ee]\+\d+|\d{4}-\d\d-\d\dT00:00:00)$"
_ODDITIES = {
    _REWRITTEN: "looks as if a spreadsheet has rewritten it",
    r"^[-?.<>=]+$": "is only punctuation",
    r"^0x0{40}$": "is the zero address, which stands for no account",
    r"^\d+\.\d*[1-9]\d*$": "has a fraction, like a weight or a time",
    r"^\s|\s$": "has a space at one end",
    r".(…|\.\.\.)$": "looks as if it was cut short for display",
    r"^\d{4}-\d\d-\d\d[T ]\d\d:\d\d": "looks like a time",
}
_WIDE_ODDITIES = {
    r"[\x{300}-\x{36f}]": "has an accent stored apart from its letter",
    r"[\x{a0}\x{200b}\x{feff}]": "holds a no-break or invisible space",
}
_TWIN_ROWS = 2_000
_LONGEST_MARKER = max(map(len, MISSING_MARKERS))
_TOTAL = re.compile(r"(grand )?totals?:?|sum", re.IGNORECASE)


def id_column(
    rows: RawRows, index: int, role: str, reading: Reading, *, optional: bool = False
) -> pa.Array:
    """Return a column as valid ids. Where they are optional, an empty one becomes null."""
    texts = text_column(rows, index, role, reading)
    lengths = np.asarray(pc.binary_length(texts))
    suspect = (lengths > MAX_ID_BYTES) | ((lengths == 0) & (not optional))
    data = raw_bytes(texts)
    if data.min(initial=0xFF) < 0x20 or data.max(initial=0) >= 0x7F:
        suspect |= matches(texts, r"[\x00-\x1f\x{7f}-\x{9f}]")
    for row in np.flatnonzero(suspect):
        try:
            check_id(texts[row].as_py(), role)
        except InvalidInputError as error:
            reading.reject(rows.lines[row], error)
    if optional:
        return pc.if_else(lengths > 0, texts, None)
    # R writes only its round numbers with an exponent, so those may come anywhere.
    _note_oddities(texts if (data == ord("+")).any() else texts[:SAMPLE_ROWS], _ODDITIES, reading)
    if (data | 0x20 == ord("n")).any():  # Every marker has an N.
        _note_missing_markers(texts.filter(lengths <= _LONGEST_MARKER), reading)
    if data.max(initial=0) > 0x7F:
        _note_oddities(texts, _WIDE_ODDITIES, reading)
    if reading.layout.header is not None:
        _refuse_total(texts, rows, reading)
    return texts


def note_twins(batch: pa.RecordBatch, reading: Reading) -> None:
    """Note the first two ids that differ only in case, Unicode form or padding."""
    seen: dict[str, str] = {}
    head = batch[:_TWIN_ROWS]
    for agent in head["source"].to_pylist() + head["target"].to_pylist():
        if (twin := seen.setdefault(_look(agent), agent)) != agent:
            reading.note(f"{quoted(twin)} and {quoted(agent)} look alike, but are two agents.")
            return


def look_alikes(unknown: Iterable[str], agents: Iterable[str]) -> dict[str, str]:
    """Map each unknown id to an agent that differs only in case, Unicode form or padding."""
    wanted = {_look(agent): agent for agent in unknown}
    return {wanted[look]: agent for agent in agents if wanted and (look := _look(agent)) in wanted}


def _look(agent: str) -> str:
    return unicodedata.normalize("NFKC", agent).casefold().strip(" .")


def text_column(rows: RawRows, index: int, role: str, reading: Reading) -> pa.Array:
    """Return a column as text with no nulls, without the apostrophes that an export added."""
    texts = _as_text(rows.column(index), role, rows.lines, reading).fill_null("")
    wanted = reading.options.unescape
    if wanted is False or (wanted is None and reading.layout.delimiter is None):
        return texts
    if not (raw_bytes(texts) == ord("'")).any() or not (guarded := mask(find_guarded(texts))).any():
        return texts
    if wanted or is_export_header(rows.names or []):
        reading.tally(
            "The apostrophe that an export puts before an id like =1+1 was dropped; "
            f"{option('unescape', 'false')} keeps it",
            rows.lines[guarded],
            routine=True,
        )
        return unguard(texts)
    reading.tally(
        f"The apostrophe in ids like '=1+1 was kept; {option('unescape', 'true')} drops it",
        rows.lines[guarded],
    )
    return texts


def _as_text(column: pa.Array, role: str, lines: NDArray[np.int64], reading: Reading) -> pa.Array:
    kind = column.type
    reading.id_types.setdefault(role, set()).add(kind)
    if pa.types.is_floating(kind):
        values = np.asarray(pc.cast(column, pa.float64()))
        missing = np.isnan(values)
        exact = np.abs(values) < 2.0 ** (np.finfo(kind.to_pandas_dtype()).nmant + 1)
        lossy = ~missing & ~(exact & (values == np.floor(values)))
        reading.reject_all(
            lines,
            lossy,
            lambda row: (
                f"{role} {values[row]} is a floating-point number, which may have lost digits"
            ),
            "; store ids as text or integers",
        )
        missing |= lossy
        column = pa.array(np.where(missing, 0, values).astype(np.int64), mask=missing)
    elif isinstance(kind, pa.UuidType):
        return pa.array([value and str(value) for value in column.to_pylist()], pa.string())
    elif pa.types.is_boolean(kind) or pa.types.is_temporal(kind):
        raise reading.error(lines[0], f"{role} is of type {kind}; store ids as text or integers")
    try:
        return pc.cast(column, pa.string())
    except pa.ArrowException as error:
        raise InvalidInputError(f"the {role} column, of type {kind}, is not text") from error


def _refuse_total(texts: pa.Array, rows: RawRows, reading: Reading) -> None:
    """Refuse a last row that starts with "Total" under numeric ids: it would pass for an edge."""
    last = texts[-1].as_py()
    if len(texts) > 2 and _TOTAL.fullmatch(last) and matches(texts[:-1], r"^\d+$").all():
        reading.reject(rows.lines[-1], f"{quoted(last)} starts a row of totals")


def _note_missing_markers(texts: pa.Array, reading: Reading) -> None:
    markers = texts.filter(pc.is_in(texts, pa.array(MISSING_MARKERS)))
    for marker in markers.unique().to_pylist():
        typed = shlex.quote(marker)
        reading.note(
            f"{typed} was read as an agent. If it marks a missing value, set "
            f"{option('missing', typed)} and {option('skip_bad_rows', 'true')}."
        )


def _note_oddities(texts: pa.Array, oddities: dict[str, str], reading: Reading) -> None:
    for pattern, oddity in oddities.items():
        if (odd := matches(texts, pattern)).any():
            example = quoted(texts[int(odd.argmax())].as_py())
            reading.note(f"The id {example} {oddity}; ids are compared exactly as written.", oddity)
