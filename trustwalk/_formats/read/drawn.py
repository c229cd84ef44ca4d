"""Tables drawn with lines, as database shells print them and as Markdown writes them."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from trustwalk._formats.read.compound_names import names_key_columns
from trustwalk._formats.read.grid import Cells, grid_rows
from trustwalk._formats.read.heading import is_subheader
from trustwalk._formats.read.lines import Lines
from trustwalk._formats.read.numbers import is_number
from trustwalk._formats.read.reading import RawRows, Reading, matches
from trustwalk._limits import quoted

_DASHES = re.compile(r"[-=─━═╌┄]+")
_RULE = re.compile(r"[-=+|:\s\u2500-\u257f]+")
_TITLED_RULE = re.compile(r"\s*┌─+\w.*┐\s*")
_ROW_NUMBER = re.compile(r"^\s*\d+\. (?=│)")
_BOX_BAR = re.compile("[│┃║┆┊]")
_BAR = re.compile(r"(?<!\\)\|")
_PADDED_BAR = re.compile(r"(?<!\S)\|(?!\S)")
# A count of rows, a timing or a prompt.
_FOOTER = (
    r"(?i)^\s*+(\(\d+ rows?( affected)?\)|\d+ rows? (in set|selected|returned)\b.*"
    r"|\d+ (rows?|columns?)( +\d+ columns?)?|\[\d+ rows x \d+ columns\]|(run )?time: .*\d ?m?s\b.*"
    r"|.* consum(ed|ing query) after (another )?\d+ ms|\w+(=#|=?>))\s*$"
)
_CUT_SHORT = re.compile(r"^([·…⋮]|\.\.\.|\s)+$|\(\d+ shown\)|^only showing top")
_CUT_SHORT_BY_R = r"^# \S+ (with )?[\d,]+ more (row|variable)|^ \[ reached .* omitted \d+ rows"
_LEFT_OUT = "the shell left rows out, or columns; export the table as CSV"
_TOP_LINES = 30
_FOOTER_LINES = 8


@dataclass(frozen=True)
class Drawing:
    """How a table is drawn, going by a rule (a line of dashes) next to its first row."""

    rule: str
    #: Whether bars stand between the cells. If not, the rule's gaps show where they start.
    barred: bool

    @property
    def starts(self) -> list[int]:
        return [dashes.start() for dashes in _DASHES.finditer(self.rule)]

    def split(self, line: str, starts: list[int]) -> list[str]:
        """Cut a line into cells: as many as ``starts``, unless the row is broken."""
        if self.barred:
            bars = [_BOX_BAR] if _BOX_BAR.search(line) else [_BAR, _PADDED_BAR]
            ways = [
                self._between(bar, _ROW_NUMBER.sub("", line).strip(), len(starts)) for bar in bars
            ]
        else:
            ways = [re.split(r"\s{2,}", line.strip())]
            if all(not line[start - 1 : start].strip() for start in starts[1:]):
                ways.append([line[a:b] for a, b in pairwise([0, *starts[1:], None])])
        cells = next((cells for cells in ways if len(cells) == len(starts)), ways[0])
        return [re.sub(r'^"(.*)"$', r"\1", cell.strip()).replace("\\|", "|") for cell in cells]

    def _between(self, bar: re.Pattern[str], line: str, width: int) -> list[str]:
        cells = bar.split(line)
        framed = not _DASHES.match(self.rule.lstrip(": "))
        if framed or len(cells) == width + 2:
            cells = cells[not cells[0] : len(cells) - (not cells[-1])]
        return cells


def drawn_rows(
    sample: list[tuple[int, str]], blocks: Iterable[Lines], reading: Reading
) -> Iterator[RawRows] | None:
    """Return the rows of a drawn table, or None if the sample of numbered lines is not one."""
    texts = [text for _, text in sample[:_TOP_LINES]]
    if titled := [index for index, text in enumerate(texts) if _TITLED_RULE.fullmatch(text)]:
        # ClickHouse writes the names into the top rule.
        names = re.findall(r"[^┌┬┐─\s]+", texts[titled[0]])
        texts[titled[0] : titled[0] + 1] = [f"│{'│'.join(names)}│", "┌" + "─┬" * len(names)]
    if texts and re.match(r"-\[ RECORD 1 \]|\*{5,} 1\. row \*", texts[0]):
        raise reading.error(sample[0][0], "the shell printed a field a line; print a row a line")
    if not (found := _find_drawing(texts, reading)) or not reading.new_rule():
        return None
    drawing, top = found
    reading.found(format="table", delimiter="|" if drawing.barred else " ")
    if any(not _is_rule(text) for text in texts[:top]):
        reading.note(f"The text above line {sample[top][0]} was skipped: {quoted(texts[0])}.")
    names = drawing.split(texts[top], drawing.starts)
    headed = reading.options.header
    if headed is None:
        below = [text for text in texts[top + 1 :] if not re.match(_FOOTER, text)]
        underlined = any(map(_is_rule, below[:1])) and not all(map(_is_rule, below))
        typed = any(is_subheader(drawing.split(text, drawing.starts)) for text in below[:1])
        headed = (underlined or typed) and not any(map(is_number, names))
    body = (lines.after(sample[top][0] - (not headed)) for lines in blocks)
    cells = (_cells(lines, drawing, reading) for lines in body)
    return grid_rows(cells, reading, names if headed else None)


def find_footers(lines: Lines, reading: Reading) -> NDArray[np.bool_]:
    """Return a mask of the lines like ``(2 rows)``, which shells print under undrawn tables too."""
    footers, last = np.zeros(len(lines.texts), dtype=bool), lines.texts[-_FOOTER_LINES:]
    if (cut := matches(last, _CUT_SHORT_BY_R)).any() and reading.new_rule():
        raise reading.error(lines.numbers[-len(cut) :][cut.argmax()], _LEFT_OUT)
    found = matches(last, r"^\s*[(\[]\d+ rows?\b[\w ]*[)\]]\s*$")
    if found.any() and reading.new_rule():
        footers[-len(found) :] = found
        reading.note("The count of rows under the table was skipped.", routine=True)
    return footers


def _is_rule(text: str) -> bool:
    return bool(_RULE.fullmatch(text)) and sum(map(len, _DASHES.findall(text))) > 1


def _find_drawing(texts: list[str], reading: Reading) -> tuple[Drawing, int] | None:
    """Find a rule with a part for each cell of the row beside it. Return that row's index too."""
    for index, rule in enumerate(texts):
        for top in (index - 1, index + 1) if _is_rule(rule) else ():
            if not 0 <= top < len(texts) or _is_rule(texts[top]):
                continue
            barred = bool(_BAR.search(texts[top]) or _BOX_BAR.search(texts[top]))
            # Cypher's rule is a plain frame, so the row's own bars must show the columns.
            jointless = barred and re.fullmatch(r"\+-+\+", rule.strip())
            drawing = Drawing(
                re.sub("[^|]", "-", texts[top].strip()) if jointless else rule, barred
            )
            starts = drawing.starts
            first = drawing.split(texts[top], starts)
            if len(first) != len(starts):
                continue
            if drawing.barred:
                fits = not any(map(_BAR.search, filter(lambda t: not _is_rule(t), texts[:top])))
            elif len(starts) > 1:
                above = (len(drawing.split(text, starts)) for text in texts[:top])
                plain = not _DASHES.sub("", rule).strip() and top < index
                fits = plain and (len(starts) not in above or names_key_columns(first, reading))
            else:
                fits = top == 0 and names_key_columns(first, reading)
            if fits and (len(starts) > 1 or reading.subject != "interactions"):
                return drawing, top
    return None


def _cells(lines: Lines, drawing: Drawing, reading: Reading) -> Cells:
    rows, numbers, starts = [], [], drawing.starts
    for number, text in enumerate(lines.texts.to_pylist(), lines.first):
        if not text.strip() or _is_rule(text) or text.startswith("```"):
            continue
        row = drawing.split(text, starts)
        joined = " ".join(row)
        if _CUT_SHORT.search(joined) and joined.strip():
            raise reading.error(number, _LEFT_OUT)
        if not re.match(_FOOTER, joined):
            rows.append(row)
            numbers.append(number)
    return Cells.of(rows, numbers)
