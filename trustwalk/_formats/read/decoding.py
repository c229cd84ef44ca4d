"""Decode bytes to text: detect the encoding, and make every line end a newline."""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import chain

from trustwalk._formats.read.reading import Reading, option
from trustwalk._formats.read.source import InputFile
from trustwalk._limits import quoted
from trustwalk.errors import InvalidInputError

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_UNMARKED = {
    rb"([^\0]\0\0\0){2}": "utf-32-le",
    rb"(\0\0\0[^\0]){2}": "utf-32-be",
    rb"([^\0]\0){3}": "utf-16-le",
    rb"(\0[^\0]){3}": "utf-16-be",
}
_NOT_CHARSETS = {"idna", "punycode", "raw-unicode-escape", "undefined", "unicode-escape", "utf-7"}

# In Western European text, accented letters come one or two at a time, inside words. Other code
# pages and UTF-8, read as cp1252, give longer runs and stray symbols.
_ACCENT = "À-ÖØ-öø-ÿŒœŠšŽžŸ"
_NOT_WESTERN = re.compile(
    rf"[^\x00-\x7f{_ACCENT}\xa0€‘’“”–—…]|[^\x00-\x7f]{{3}}|[ÂÃ][^\x00-\x7f{_ACCENT}]"
    rf"|(?<![A-Za-z])[{_ACCENT}]{{2}}(?![A-Za-z])"
)
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1e]")


def decode(source: InputFile, reading: Reading) -> Iterator[str]:
    """Yield the text in pieces, with no byte-order mark and every line end as a newline."""
    head = source.head(4096)
    declared = _declared_encoding(head, reading.options.encoding)
    _refuse_binary(head.decode(declared or "latin-1", "replace"))
    reading.found(encoding=declared or "utf-8")
    decoder = codecs.getincrementaldecoder(declared or "utf-8")()
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    line, started, may_be_legacy, guessed = 1, False, declared is None, False
    for block in chain(source.blocks(), [b""]):
        try:
            text = decoder.decode(block, final=not block)
        except UnicodeDecodeError as error:
            before = error.object[: error.start]
            as_legacy = error.object.decode("cp1252", "replace")
            if not (may_be_legacy and before.isascii()) or _NOT_WESTERN.search(as_legacy):
                readable = before.decode(reading.layout.encoding or "utf-8", "replace")
                raise _undecodable(reading, line, readable, error.object[error.start :]) from error
            # Everything so far was ASCII, so it reads the same in the code page.
            decoder, guessed = codecs.getincrementaldecoder("cp1252")("replace"), True
            text = as_legacy
        except UnicodeError as error:
            raise reading.error(line, f"{error}; check {option('encoding')}") from error
        if guessed:
            _accept_western(text, line, reading)
        may_be_legacy = may_be_legacy and text.isascii()
        # A last CR must not wait for an LF, or its line would miss the sample of the file.
        is_last = text.endswith("\r") and not source.head(1)
        text = newlines.decode(text if started else text.lstrip("\ufeff"), is_last or not block)
        started = True
        line += text.count("\n")
        if text:
            yield text


def _declared_encoding(head: bytes, asked: str | None) -> str | None:
    """Return the encoding that the file marks or, failing that, the caller names."""
    try:
        name = None if asked is None else codecs.lookup(asked).name
        if name in _NOT_CHARSETS:
            raise LookupError(name)
        b" ".decode(name or "ascii", "replace")  # refuses codecs that are not for text, like zlib
    except (LookupError, ValueError) as error:
        raise InvalidInputError(f"encoding {quoted(asked)} is not a known text encoding") from error
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if name in (None, "utf-16", "utf-32"):
        for pattern, encoding in _UNMARKED.items():
            if re.match(pattern, head):
                return encoding
    return name


def _refuse_binary(head: str) -> None:
    if len(_BINARY.findall(head)) > max(3, len(head) // 20):
        raise InvalidInputError(
            "the file is binary data, not text, xlsx or Parquet; "
            f"if it is text, name its {option('encoding')}"
        )


def _accept_western(text: str, line: int, reading: Reading) -> None:
    """Note that the text was read as cp1252, or refuse it if it does not look Western."""
    if stray := _NOT_WESTERN.search(text):
        rest = text[stray.start() : stray.start() + 8].encode("cp1252", "replace")
        raise _undecodable(reading, line, text[: stray.start()], rest)
    reading.found(encoding="cp1252")
    reading.note(
        "The file is not UTF-8 and was read as Western European (cp1252); "
        f"if accents look wrong, set {option('encoding')}."
    )


def _undecodable(reading: Reading, line: int, before: str, rest: bytes) -> InvalidInputError:
    return reading.error(
        line + len(re.findall(r"\r\n?|\n", before)),
        f"the bytes {quoted(rest[:8])} are not {reading.layout.encoding} text; save the file as "
        f"UTF-8, or set {option('encoding')} to its code page, such as cp1252, cp1251 or shift_jis",
    )
