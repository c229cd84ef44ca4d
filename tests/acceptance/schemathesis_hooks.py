"""Steer Schemathesis's requests past the 404s, and away from answers that are rightly 503."""

import zlib

import schemathesis

_EXISTING = {"source": "4", "target": "3", "via": "1", "agent": "2", "row": "1", "column": "5"}
_KEEP_THE_GRAPH = ("delete_graph", "erase_agent", "delete_seed_set", "put_graph", "update_graph")


@schemathesis.hook
def before_call(context, case, kwargs):
    parts = [part for part in (case.query, case.body) if isinstance(part, dict)]
    for part in parts:
        # Asking for a revision that nobody wrote is answered 503, by design, after the wait.
        part.pop("min_revision", None)
    # One request in four keeps its made-up names.
    if zlib.crc32(ascii((case.path_parameters, parts)).encode()) % 4 == 0:
        return
    spare = case.operation.definition.raw["operationId"] in _KEEP_THE_GRAPH
    names = {"graph": "spare" if spare else "fuzzed", "seed_set": "mods"}
    for part, values in [(case.path_parameters or {}, names), *((p, _EXISTING) for p in parts)]:
        part.update({name: value for name, value in values.items() if name in part})
