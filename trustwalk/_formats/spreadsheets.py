"""Guard exported text from being run as a spreadsheet formula, and undo that guard.

A guarded text has an apostrophe in front. The guard also protects what reading CSV would lose: a
leading comment marker, and spaces at either end. A guarded text that ends in a space or an
apostrophe gets a closing apostrophe too.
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
    """Return a mask of the texts that `guard` could have written. ``'tis`` is not one."""
    return pc.match_substring_regex(texts, rf"(?s)^'(?:{_RISKY_START}|.*[{_SPACE}]'$)")


def unguard(texts: pa.Array) -> pa.Array:
    bare = pc.replace_substring_regex(pc.utf8_slice_codeunits(texts, 1), rf"(['{_SPACE}])'$", r"\1")
    return pc.if_else(find_guarded(texts), bare, texts)


def is_export_header(names: Sequence[str]) -> bool:
    return any(list(names[: len(header)]) == header for header in _EXPORT_HEADERS)
