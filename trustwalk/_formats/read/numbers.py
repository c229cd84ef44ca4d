"""Numbers as people write them: decimal commas, grouped thousands, accountants' negatives."""

import re
import unicodedata
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from trustwalk._formats.read.reading import (
    Reading,
    adjacency_list_advice,
    mask,
    matches,
    option,
    raw_bytes,
)
from trustwalk._limits import quoted


def _grammar(mark: str, group: str) -> str:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '’][0-9]{{3}})+)"
    return rf"^[-+]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?$"


_GRAMMARS = {"point": _grammar(".", ","), "comma": _grammar(",", ".")}
_ANY = re.compile("|".join(_GRAMMARS.values()))
_NEGATIVE = re.compile(r"\(([^-+].*)\)|([^-+].*)-")


def is_number(text: str) -> bool:
    return bool(_ANY.match(_respelled(text)))


def rough_value(text: str) -> float:
    """Guess the value of a text that `is_number`. Use it on samples, not to read data."""
    number = _respelled(text)
    comma = not re.match(_GRAMMARS["point"], number)
    return float(re.sub(r"[ '’.]" if comma else r"[ '’,]", "", number).replace(",", "."))


def _respelled(text: str) -> str:
    """Rewrite wide digits, a true minus sign, ``(3)`` and ``3-`` in the plain form."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").strip()
    negative = _NEGATIVE.fullmatch(text)
    return f"-{negative[1] or negative[2]}" if negative else text


class NumberParser:
    """Parses one column, chunk after chunk, and requires one decimal mark throughout."""

    def __init__(self, role: str, reading: Reading) -> None:
        self._role, self._reading = role, reading
        self._mark: str | None = reading.options.decimal

    @property
    def _typed(self) -> bool:
        """Whether the format has a number type (JSON, xlsx), whose values always have a point."""
        return self._reading.layout.delimiter is None

    def parse(self, column: pa.Array, lines: NDArray[np.int64]) -> NDArray[np.float64]:
        """Return finite numbers, and reject the rows of cells that are not."""
        if pa.types.is_string(column.type):
            values = self._from_text(column, lines)
        elif is_numeric(column.type):
            values = np.asarray(pc.cast(column, pa.float64(), safe=False))
        else:
            values = np.full(len(column), np.nan)
        self._reading.reject_all(
            lines, ~np.isfinite(values), lambda row: self._complaint(column[row].as_py(), row)
        )
        return values

    def _from_text(self, texts: pa.Array, lines: NDArray[np.int64]) -> NDArray[np.float64]:
        if self._mark != "comma":
            with suppress(pa.ArrowInvalid):
                values = np.asarray(pc.cast(texts, pa.float64()))
                if self._mark is None and not self._typed and (raw_bytes(texts) == ord(".")).any():
                    self._settle_on_points(texts)
                return values
        if (unusual := ~matches(texts, _ANY.pattern)).any():
            respelled = [_respelled(text or "") for text in texts.filter(unusual).to_pylist()]
            texts = pc.replace_with_mask(texts, pa.array(unusual), pa.array(respelled))
        fits = {mark: matches(texts, grammar) for mark, grammar in _GRAMMARS.items()}
        if self._typed:
            native = fits["point"] & ~mask(pc.match_substring(texts, ","))
            fits = {mark: fit | native for mark, fit in fits.items()}
        self._mark = self._mark or self._detect_mark(texts, fits, lines)
        if self._typed and self._mark == "comma":
            texts = pc.if_else(native, pc.replace_substring(texts, ".", ","), texts)
        mark = self._mark or "point"
        for group in " '’" + ("," if mark == "point" else "."):
            texts = pc.replace_substring(texts, group, "")
        plain = pc.if_else(fits[mark], pc.replace_substring(texts, ",", "."), "nan")
        return np.asarray(pc.cast(plain, pa.float64()))

    def _settle_on_points(self, texts: pa.Array) -> None:
        self._mark = "point"
        # Semicolons are the habit of places where 1.234 is a thousand and more.
        if self._reading.layout.delimiter == ";" and matches(texts, _GRAMMARS["comma"]).all():
            example = texts.filter(pc.match_substring(texts, "."))[0].as_py()
            self._reading.note(
                f"The point in a {self._role} like {quoted(example)} was read as a decimal point; "
                f"if it groups thousands, set {option('decimal', 'comma')}."
            )

    def _detect_mark(
        self, texts: pa.Array, fits: dict[str, NDArray[np.bool_]], lines: NDArray[np.int64]
    ) -> str | None:
        """Take the decimal mark from the first number that can be read in only one way."""
        if (telling := fits["point"] != fits["comma"]).any():
            if fits["point"][telling.argmax()]:
                return "point"
            self._reading.note("Commas in numbers were read as decimal marks.", routine=True)
            return "comma"
        if (doubtful := fits["point"] & mask(pc.match_substring(texts, ","))).any():
            row = int(doubtful.argmax())
            raise self._reading.error(
                lines[row],
                f"the comma in {self._role} {quoted(texts[row].as_py())} could mark decimals or "
                f"thousands; set {option('decimal', 'comma')} or {option('decimal', 'point')}",
            )
        return None

    def _complaint(self, value: object, row: int) -> str:
        if value is None or value == "":
            return f"{self._role} is empty"
        shown = f"{self._role} {quoted(value)}"
        text = _respelled(str(value))
        if self._mark and is_number(text) and not re.match(_GRAMMARS[self._mark], text):
            return f"{shown} is not written with a decimal {self._mark}; see {option('decimal')}"
        advice = ""
        if self._reading.layout.header is False and row == 0 and not self._reading.positions:
            advice = (
                f"; if this {self._reading.place} is a header, set {option('header', 'true')}; "
                f"if the columns come in another order, {option('source_column')} and the like; "
                f"if the file has no weights, {option('weight_column', 'none')}"
                f"{adjacency_list_advice(self._reading)}"
            )
        return f"{shown} is not a finite number{advice}"


def is_numeric(kind: pa.DataType) -> bool:
    return bool(
        pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    )
