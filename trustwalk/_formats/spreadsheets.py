"""The guard that keeps an exported text from being run as a formula, and its exact inverse.

A guarded text has an apostrophe in front. The same guard saves what reading CSV would otherwise
lose: a leading comment marker, and spaces at either end. To save trailing spaces it closes with a
second apostrophe, and so must also close after a text that ends in one.
"""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

_SPACE = r"\s\x1a\x{a0}\x{3000}\x{feff}"
_RISKY_START = rf"[-=+@'#%`＝＋－＠{_SPACE}]"

_EXPORT_HEADERS = (
    ["source", "target", "weight", "at"],
    ["source", "target", "score", "rank"],
    ["agent", "reason"],
    ["agent", "score", "rank"],
    ["agent", "global_trust"],
)


def guard(texts: pa.Array) -> pa.Array:
    risky = pc.match_substring_regex(texts, rf"^{_RISKY_START}|[{_SPACE}]$")
    if not pc.any(risky).as_py():
        return texts
    closing = pc.if_else(pc.match_substring_regex(texts, rf"['{_SPACE}]$"), "'", "")
    return pc.if_else(risky, pc.binary_join_element_wise("'", texts, closing, ""), texts)


def find_guarded(texts: pa.Array) -> pa.Array:
    """Which texts `guard` could have written. ``'tis`` is not one."""
    return pc.match_substring_regex(texts, rf"(?s)^'(?:{_RISKY_START}|.*[{_SPACE}]'$)")


def unguard(texts: pa.Array) -> pa.Array:
    bare = pc.replace_substring_regex(pc.utf8_slice_codeunits(texts, 1), rf"(['{_SPACE}])'$", r"\1")
    return pc.if_else(find_guarded(texts), bare, texts)


def is_export_header(names: Sequence[str]) -> bool:
    return any(list(names[: len(header)]) == header for header in _EXPORT_HEADERS)
