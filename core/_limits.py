"""The documented limits, and the checks that hold them at every entrance."""

import re

from trustwalk.errors import InvalidInputError

MAX_ID_BYTES = 256
MIN_EVAPORATION = 0.01
MAX_EVAPORATION = 0.99
MAX_AVOIDED = 1_000
MAX_BATCH = 10_000
MAX_JSON_BYTES = 10 * 1024**2
MAX_IMPORT_BYTES = 2 * 1024**3

# Ratings whose sum is this small a share of their summed magnitudes have cancelled: what is left
# is rounding error, which normalising a row would blow up to full trust.
CANCELLATION = 1e-12

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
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
