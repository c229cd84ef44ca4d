"""Sending any number of interactions or edges in batches that keep within the API's limits."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

from trustwalk._limits import MAX_BATCH, MAX_JSON_BYTES, check_id, quoted
from trustwalk.client._actions import Procedure, call_blocking
from trustwalk.client._api import Api, Call
from trustwalk.client._requests import checked
from trustwalk.errors import InvalidInputError
from trustwalk.schemas import Interaction, Rating, Recorded

#: A model, a mapping with its fields, or a tuple of them in order.
Row: TypeAlias = Rating | Mapping[str, object] | Sequence[object]

_COUNTS = ("accepted", "duplicates", "self_ratings", "new_agents", "new_edges")
_FRAME_BYTES = len(b'{"interactions":[]}')


def record(api: Api, path: str, rows: Iterable[Row], id_prefix: str) -> Procedure[Recorded]:
    """Add interactions. Each gets an id if it has none, so that a batch can be sent again."""
    check_id(id_prefix, "id_prefix")

    def encoded() -> Iterator[bytes]:
        for index, fields in enumerate(_fields_of(rows, Interaction, "interactions")):
            if fields.get("id") is None:
                fields["id"] = f"{id_prefix}:{index}"
            yield _encode(Interaction, fields, f"interactions[{index}]")

    return _send(api, Call("POST", path), "interactions", encoded(), isinstance(rows, Sequence))


def set_edges(api: Api, path: str, rows: Iterable[Row]) -> Procedure[Recorded]:
    """Set edges, which needs no ids: a second time leaves the same weights."""
    encoded = (
        _encode(Rating, fields, f"edges[{index}]")
        for index, fields in enumerate(_fields_of(rows, Rating, "edges"))
    )
    return _send(api, Call("PUT", path), "edges", encoded, isinstance(rows, Sequence))


def _send(
    api: Api, call: Call, name: str, encoded: Iterator[bytes], in_memory: bool
) -> Procedure[Recorded]:
    batches: Iterable[list[bytes]] = _split(encoded)
    if in_memory:  # Then a bad row can be found before any is written.
        batches = yield from call_blocking(lambda: list(batches))
    replies: list[Recorded] = []
    written = 0
    try:
        for batch in batches:
            body = b'{"%s":[%s]}' % (name.encode(), b",".join(batch))
            replies.append((yield from api.fetch(Recorded, replace(call, body=body))))
            written += len(batch)
    except Exception as error:
        if written:
            error.add_note(f"the first {written:,} {name} were written")
        raise
    return Recorded(
        revision=replies[-1].revision,
        changed=any(reply.changed for reply in replies),
        **{count: sum(getattr(reply, count) for reply in replies) for count in _COUNTS},
    )


def _split(encoded: Iterator[bytes]) -> Iterator[list[bytes]]:
    """No rows give one empty batch, whose reply tells the revision."""
    batch: list[bytes] = []
    size = _FRAME_BYTES
    for row in encoded:
        if len(batch) == MAX_BATCH or size + len(row) > MAX_JSON_BYTES:
            yield batch
            batch, size = [], _FRAME_BYTES
        batch.append(row)
        size += len(row) + len(b",")
    yield batch


def _fields_of(rows: Iterable[Row], model: type[Rating], name: str) -> Iterator[dict[str, object]]:
    # A lone model would iterate as (field, value) pairs, which look like edges.
    if isinstance(rows, Rating | Mapping):
        raise InvalidInputError(f"{name} must be many rows: put a single one in a list")
    names = list(model.model_fields)
    for index, row in enumerate(rows):
        if isinstance(row, Rating):
            yield {field: value for field, value in row if value is not None}
        elif isinstance(row, Mapping):
            yield dict(row)
        elif isinstance(row, Sequence) and not _is_text(row) and 2 <= len(row) <= len(names):
            yield dict(zip(names, row, strict=False))
        else:
            raise InvalidInputError(
                f"{name}[{index}] must be a mapping or a tuple of ({', '.join(names)}), "
                f"not {quoted(row)}"
            )


def _is_text(row: object) -> bool:
    return isinstance(row, str | bytes)


def _encode(model: type[Rating], fields: Mapping[str, object], place: str) -> bytes:
    return checked(model, fields, place).model_dump_json(exclude_defaults=True).encode()
