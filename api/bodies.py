"""Reading JSON bodies so that a huge or hostile one holds up no other request.

Parsing and validation hold the interpreter's lock even in a thread, and a body can have an error
for each of its values. So the values are counted first, by a scan that does not hold it.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from anyio import to_thread
from fastapi import HTTPException, Request
from pydantic import TypeAdapter, ValidationError

from trustwalk._limits import MAX_JSON_DEPTH, MAX_JSON_VALUES
from trustwalk.api import problems
from trustwalk.api.service import service_of
from trustwalk.errors import InvalidInputError, LimitError

# A body up to this size takes less time to parse than to hand to a thread.
_SMALL_BYTES = 8 * 1024
_SCAN_BYTES = 256 * 1024
_MOST_LISTED = 10_000


class JsonRequest(Request):
    """A request whose large body FastAPI gets already validated, from a thread."""

    def __init__(self, request: Request, model: TypeAdapter[Any]) -> None:
        super().__init__(request.scope, request.receive)
        self._model = model

    async def json(self) -> Any:
        body = await self.body()
        if len(body) <= _SMALL_BYTES:
            return _parse(body)
        return await to_thread.run_sync(self._validate, body, limiter=service_of(self).parsers)

    def _validate(self, body: bytes) -> Any:
        try:
            return self._model.validate_python(_parse(body), from_attributes=True)
        except ValidationError as error:
            causes = [{**cause, "loc": ("body", *cause["loc"])} for cause in _first_causes(error)]
            detail = problems.describe(causes, error.error_count())
        raise InvalidInputError(detail)


def _first_causes(error: ValidationError) -> Sequence[Mapping[str, Any]]:
    """Return a few causes. Listing very many would hold the lock ten times as long as JSON does."""
    if error.error_count() <= _MOST_LISTED:
        return error.errors(include_url=False)[: problems.MOST_CAUSES]
    text = error.json(include_url=False, include_context=False, include_input=False)
    return [json.JSONDecoder().raw_decode(text, 1)[0]]


def _parse(body: bytes) -> Any:
    try:
        text = body.decode(json.detect_encoding(body), "surrogatepass")
        if text.count("[") + text.count("{") + text.count(",") > MAX_JSON_DEPTH:
            _check_shape(text)
        return json.loads(text)
    except (InvalidInputError, json.JSONDecodeError):
        raise
    except ValueError as error:  # bytes that are not text, or thousands of digits
        cause = str(error).partition(";")[0]
        raise HTTPException(400, f"the body is not JSON: {cause}") from None


def _check_shape(text: str) -> None:
    """Refuse JSON with too many values or levels, going by the punctuation outside its strings."""
    values, depth, in_string = 0, 0, False
    carried = b""
    for start in range(0, len(text), _SCAN_BYTES):
        piece = carried + text[start : start + _SCAN_BYTES].encode("ascii", "replace")
        piece = piece.replace(b"\\\\", b"..").replace(b'\\"', b"..")
        carried = b"\\" if piece.endswith(b"\\") else b""
        codes = np.frombuffer(piece, np.uint8)
        quoted = np.logical_xor.accumulate(codes == ord('"')) ^ in_string
        outside = codes[~quoted]
        opens = (outside == ord("[")) | (outside == ord("{"))
        closes = (outside == ord("]")) | (outside == ord("}"))
        depths = depth + np.cumsum(opens.astype(np.int32) - closes)
        if depths.max(initial=0) > MAX_JSON_DEPTH:
            raise HTTPException(400, f"the body is nested more than {MAX_JSON_DEPTH} levels deep")
        values += int(opens.sum() + (outside == ord(",")).sum())
        if values > MAX_JSON_VALUES:
            raise LimitError(f"the body holds more than {MAX_JSON_VALUES:,} values: send less")
        depth, in_string = depth + int(opens.sum() - closes.sum()), bool(quoted[-1])
