"""Convert times, given as epoch numbers or written dates, to epoch seconds."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser
from numpy.typing import NDArray

from trustwalk._formats.read.numbers import NumberParser, is_number, is_numeric, rough_value
from trustwalk._formats.read.reading import Reading, mask, matches, option
from trustwalk._limits import quoted

_EARLIEST = datetime.min.replace(tzinfo=UTC).timestamp()
_LATEST = datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC).timestamp()

_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_DAY = 86_400
_EXCEL_EPOCH_DAYS = 25_569

_NUMERIC_DATE = (
    r"^(?P<a>\d{1,4})(?P<mark>[-/.]) ?(?P<b>\d\d?)[-/.] ?(?P<c>\d{1,4})(?P<rest>(?:[ T,].*)?)$"
)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_WRITTEN = re.compile(
    rf"{_NUMERIC_DATE}|(?:\w+,? )?(?:\d\d?[- ]{_MONTH}[- ,]+\d\d|{_MONTH} +\d\d?\w*,? \d\d)", re.I
)
_TWELVE_HOUR = r"(?i) (?:(0[1-9]|1[01])|12)(:\d\d(?::\d\d)?) ?[AP]M$"
_COMPACT = r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:([0-2]\d)([0-5]\d)([0-5]\d))?$"
_NUMBER_LIKE = r"^[-+−]?[\p{Nd}\p{Zs},'’.．]*\p{Nd}(?:[eE][-+]?\d+)?$"
_MISSING = pa.array(["", "NA", "N/A", "NULL", "null", "NaT", "None", "\\N"])


def is_written_date(text: str) -> bool:
    return bool(_WRITTEN.match(text)) and not is_number(text)


def looks_like_times(texts: list[str], *, named_so: bool = False) -> bool:
    """Whether most of a column's cells are dates, or epoch times from about 1980 to 2050."""
    dates = sum(is_written_date(text) or bool(re.match(_COMPACT, text)) for text in texts)
    values = np.array([rough_value(text) for text in texts if is_number(text)])
    values = values[np.isfinite(values)]
    if not named_so:
        values = values[values % 1e7 != 0]  # Round numbers are amounts.
    epochs = max(
        np.count_nonzero((values > 3e8 * unit) & (values < 2.5e9 * unit))
        for unit in _PER_SECOND.values()
    )
    return bool(2 * (dates + epochs) > len(texts))


class TimeParser:
    """Parses one column, chunk after chunk, and requires one date order throughout."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._numbers = NumberParser("time", reading)
        self._order: str | None = reading.options.date_order
        self._unit: str | None = reading.options.time_unit

    def parse(self, column: pa.Array, lines: NDArray[np.int64]) -> NDArray[np.float64]:
        """Return epoch seconds, with NaN where a row gives no time."""
        if pa.types.is_string(column.type):
            given = ~mask(pc.is_in(column, _MISSING)) & mask(column.is_valid())
        else:
            given = ~mask(column.is_null(nan_is_null=True))
        self._reading.tally("Rows with no time count as happening now", lines[~given])
        seconds = np.full(len(column), np.nan)
        if given.any():
            seconds[given] = self._seconds(column.filter(given), lines[given])
        self._reading.reject_all(
            lines,
            given & ~((seconds >= _EARLIEST) & (seconds <= _LATEST)),
            lambda row: self._complaint(column[row]),
            f"; see {option('time_column')} and {option('time_unit')}",
        )
        return seconds

    def _complaint(self, cell: pa.Scalar) -> str:
        shown = cell.value if pa.types.is_temporal(cell.type) else cell.as_py()
        order = f" with {option('date_order', self._order)}" if self._order else ""
        return f"time {quoted(shown)} is not a date in the years 1 to 9999{order}"

    def _seconds(self, column: pa.Array, lines: NDArray[np.int64]) -> NDArray[np.float64]:
        if pa.types.is_date(column.type):
            column = pc.cast(column, pa.timestamp("ms"))
        if pa.types.is_timestamp(column.type):
            return _from_timestamps(column)
        if not (is_numeric(column.type) or pa.types.is_string(column.type)):
            return np.full(len(column), np.nan)
        if self._unit is None and self._reading.positions:
            self._unit = "by size"  # Where columns have fixed meanings, numbers count from 1970.
        if self._unit is None and _is_compact(column):
            self._unit = "compact"
            self._reading.note("Times were read as digits of year, month and day.", routine=True)
        if self._unit == "compact":
            texts = pc.cast(column, pa.string())
            texts = pc.replace_substring_regex(texts, _COMPACT, r"\1-\2-\3 \4\5\6")
            return self._from_dates(pc.ascii_rtrim_whitespace(texts), lines)
        if is_numeric(column.type) or _casts(column, pa.float64()) is not None:
            return self._from_numbers(column, lines)
        numeric = matches(column, _NUMBER_LIKE) & ~matches(column, _NUMERIC_DATE)
        seconds = np.empty(len(column))
        for rows, convert in ((numeric, self._from_numbers), (~numeric, self._from_dates)):
            if rows.any():
                seconds[rows] = convert(column.filter(rows), lines[rows])
        return seconds

    def _from_numbers(self, column: pa.Array, lines: NDArray[np.int64]) -> NDArray[np.float64]:
        values = self._numbers.parse(column, lines)
        values = np.where(np.isfinite(values), values, np.nan)  # These rows are being skipped.
        self._unit = self._unit or self._detect_unit(values)
        if self._unit == "excel":
            return np.round((np.clip(values, -1e9, 1e9) - _EXCEL_EPOCH_DAYS) * _DAY, 3)
        if self._unit in _PER_SECOND:
            return values / _PER_SECOND[self._unit]
        # 1e11 is the year 5138 in seconds and 1973 in milliseconds, so the size tells the unit.
        steps = np.searchsorted([1e11, 1e14, 1e17], np.abs(values), side="right")
        for step in np.flatnonzero(np.bincount(steps)):
            unit = ("seconds", "milliseconds", "microseconds", "nanoseconds")[step]
            self._reading.note(f"Numeric times were read as {unit} since 1970.", routine=True)
        return np.asarray(values / np.array(list(_PER_SECOND.values()))[steps])

    def _detect_unit(self, values: NDArray[np.float64]) -> str:
        values = values[~np.isnan(values)]
        if len(values) and ((values > 25_000) & (values < 60_000)).all():
            self._reading.note(
                f"Times were read as spreadsheet day numbers; {option('time_unit')} says otherwise."
            )
            return "excel"
        if (np.abs(values) < 1e8).all():
            self._reading.note(
                "The times are so small that they fall before 1974; if they are not times, set "
                f"{option('time_column', 'none')}."
            )
        return "by size"

    def _from_dates(self, texts: pa.Array, lines: NDArray[np.int64]) -> NDArray[np.float64]:
        if (seconds := self._from_iso(texts)) is not None:
            return seconds
        texts = self._year_first(texts, lines)
        texts = pc.replace_substring_regex(texts, r" (\d:\d\d)", r" 0\1")
        texts = pc.replace_substring_regex(texts, r"(:\d\d(?:\.\d+)?) UTC$", r"\1Z")
        # 12-hour times too go through Arrow, as dateutil is far slower.
        afternoon = matches(texts, _TWELVE_HOUR) & matches(texts, "(?i)PM$")
        morning = pc.replace_substring_regex(texts, _TWELVE_HOUR, r" \1\2")
        if (seconds := self._from_iso(pc.replace_substring(morning, " :", " 00:"))) is not None:
            return np.asarray(seconds + afternoon * _DAY / 2)
        distinct = pc.dictionary_encode(texts)
        values = np.full(len(distinct.dictionary), np.nan)
        for index, text in enumerate(distinct.dictionary.to_pylist()):
            if (moment := _parse_date(text.strip())) is None:
                if self._reading.options.skip_bad_rows:
                    continue
                break  # Values come in order of appearance, so this is the row to refuse.
            if moment.tzinfo is None:
                self._note_utc()
            values[index] = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        return np.asarray(values[np.asarray(distinct.indices)])

    def _from_iso(self, texts: pa.Array) -> NDArray[np.float64] | None:
        for zone in ("UTC", None):
            if (stamps := _casts(texts, pa.timestamp("us", zone))) is not None:
                if zone is None:
                    self._note_utc()
                return _from_timestamps(stamps)
        return None

    def _note_utc(self) -> None:
        self._reading.note("Times with no zone were read as UTC.", routine=True)

    def _year_first(self, texts: pa.Array, lines: NDArray[np.int64]) -> pa.Array:
        """Rewrite each all-numeric date as ISO 8601 has it."""
        parts = pc.extract_regex(texts, _NUMERIC_DATE)
        dated = mask(parts.is_valid())
        if not dated.any():
            return texts
        a, mark, b, c, rest = parts.filter(dated).flatten()
        first, second, third = (np.asarray(pc.cast(part, pa.int64())) for part in (a, b, c))
        leads = np.asarray(pc.binary_length(a)) > 2
        if self._order is None and not leads.all():
            dotted = mask(pc.equal(mark, "."))
            self._order = _detect_order(first[~leads], second[~leads], dotted[~leads])
            if self._order:
                self._reading.note(
                    f"Dates were read as {self._order}; {option('date_order')} sets another order.",
                    routine=True,
                )
            elif (doubtful := ~leads & (first != second)).any():
                row = int(np.flatnonzero(dated)[doubtful.argmax()])
                raise self._reading.error(
                    lines[row],
                    f"time {quoted(texts[row].as_py())} could have the day or the month first; "
                    f"set {option('date_order', 'dmy')} or {option('date_order', 'mdy')}",
                )
        leads |= self._order == "ymd"
        day_first = self._order == "dmy"
        year = np.where(leads, first, third)
        short = np.asarray(pc.binary_length(pc.if_else(leads, a, c))) <= 2
        year = year + short * np.where(year < 69, 2000, 1900)  # the POSIX rule
        month = np.where(leads | day_first, second, first)
        day = np.where(leads, third, first if day_first else second)
        digits = (
            pc.utf8_lpad(pc.cast(pa.array(part), pa.string()), width, "0")
            for part, width in ((year, 4), (month, 2), (day, 2))
        )
        written = pc.binary_join_element_wise(pc.binary_join_element_wise(*digits, "-"), rest, "")
        return pc.replace_with_mask(texts, pa.array(dated), written)


def _detect_order(
    first: NDArray[np.int64], second: NDArray[np.int64], dotted: NDArray[np.bool_]
) -> str | None:
    if (telling := (first > 12) | (second > 12)).any():
        return "dmy" if first[telling.argmax()] > 12 else "mdy"
    return "dmy" if dotted.all() else None  # No country writes month.day.year.


def _is_compact(column: pa.Array) -> bool:
    """Whether all the values are like 20240131 or 20240131235959."""
    return all(matches(pc.cast(part, pa.string()), _COMPACT).all() for part in (column[:1], column))


def _casts(texts: pa.Array, kind: pa.DataType) -> pa.Array | None:
    with suppress(pa.ArrowInvalid):
        pc.cast(texts[:1], kind)  # A cast that fails is slow in proportion to its length.
        return pc.cast(texts, kind)
    return None


def _from_timestamps(stamps: pa.Array) -> NDArray[np.float64]:
    unit = int(_PER_SECOND[stamps.type.unit])
    whole, fraction = np.divmod(np.asarray(pc.cast(stamps, pa.int64())), unit)
    return np.asarray(whole + fraction / unit, dtype=np.float64)


def _parse_date(text: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.fromisoformat(text)
    if len(text) > 64 or not is_written_date(text):
        return None
    # dateutil reads "GMT+1" in the POSIX sense, as an hour behind, which no one means in a date.
    text = re.sub(r"\s*(?:GMT|UTC)(?=[-+]\d)", " ", text)
    try:
        moment = parser.parse(text, default=datetime(1, 1, 1), tzinfos=_known_zone)
    except (ValueError, ArithmeticError):
        return None
    # Given a month above 12, dateutil swaps it with the day; given no year, it takes the default.
    numeric = re.match(r"\d{4}-(\d\d)-", text)
    complete = moment.year > 1 and (not numeric or int(numeric[1]) == moment.month)
    return moment if complete else None


def _known_zone(name: str | None, offset: int | None) -> tzinfo | None:
    """Accept offsets and UTC. An abbreviation such as CST names several zones."""
    if offset is None and name:
        raise ValueError(name)
    return None if offset is None else timezone(timedelta(seconds=offset))
