"""The documented limits, and the checks that hold them at every entrance."""

import re

from trustwalk.errors import InvalidInputError

MAX_ID_BYTES = 256
MIN_EVAPORATION = 0.01
MAX_EVAPORATION = 0.99
MAX_NEUTRAL = 1e15
MAX_ASSESSED = 1_000
MAX_REASONS = 10
MAX_SEEDS_LISTED = 200
MAX_AVOIDED = 1_000
MAX_BATCH = 10_000
MAX_TOP_K = 10_000
MAX_PAGE_ROWS = 10_000
MAX_NAMED_AGENTS = 100_000
MAX_SEED_SETS = 50
MAX_NOTE_LENGTH = 2_000
MAX_WAIT_SECONDS = 300
MAX_JSON_BYTES = 10 * 1024**2
MAX_JSON_VALUES = 120_000
MAX_JSON_DEPTH = 32
MAX_LIST_BYTES = 64 * 1024**2
MAX_IMPORT_BYTES = 2 * 1024**3

# Ratings whose sum is this small a share of their summed magnitudes have cancelled: what is left
# is rounding error, which normalising a row would blow up to full trust.
CANCELLATION = 1e-12

# A score at least this share of another is equal to it within rounding. Comparing, unlike rounding
# to 12 digits, cannot part two equal scores that happen to lie on either side of a boundary.
TIE = 1 - 1e-12

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
_SURROGATE = re.compile("[\ud800-\udfff]")


def quoted(value: object) -> str:
    """Show a user's value in a message: escaped, and cut when long."""
    text = repr(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


def check_id(value: str, what: str = "agent id") -> str:
    """Return ``value`` if it is 1 to 256 UTF-8 bytes without control characters."""
    if not value:
        raise InvalidInputError(f"{what} is empty")
    if _SURROGATE.search(value):
        raise InvalidInputError(f"{what} {quoted(value)} is not valid Unicode")
    if _CONTROL.search(value):
        raise InvalidInputError(f"{what} {quoted(value)} contains a control character")
    if len(value.encode()) > MAX_ID_BYTES:
        raise InvalidInputError(f"{what} {quoted(value)} is longer than {MAX_ID_BYTES} bytes")
    return value


def check_name(value: str) -> str:
    """Return the name of a graph or a seed set if it can stand in a URL's path as it is."""
    if not NAME.fullmatch(value):
        raise InvalidInputError(
            f"the name {quoted(value)} must be 1 to 64 letters, digits, dots, dashes or "
            "underscores, and start with a letter or a digit"
        )
    return value


def check_note(value: str) -> str:
    """Return free text, such as a flag's reason, if PostgreSQL can hold it and it is not long."""
    if "\0" in value or _SURROGATE.search(value):
        raise InvalidInputError(f"the text {quoted(value)} contains a NUL or is not valid Unicode")
    if len(value) > MAX_NOTE_LENGTH:
        raise InvalidInputError(
            f"the text {quoted(value)} is longer than {MAX_NOTE_LENGTH:,} characters"
        )
    return value
