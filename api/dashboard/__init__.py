"""Serving the dashboard's files. They hold no data, so they need no key."""

import functools
import hashlib
from pathlib import Path
from typing import NamedTuple

from fastapi import APIRouter, HTTPException, Request, Response

router = APIRouter(include_in_schema=False)

_FOLDER = Path(__file__).with_name("static")

# Not left to `mimetypes`: some systems call a script text/plain, which browsers will not run.
_MEDIA_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}

_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    # With these two, the browser itself refuses to parse a string as HTML.
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
)

_HEADERS = {
    # A browser may keep a file but must ask before each use, so an upgrade shows at the next load.
    "Cache-Control": "no-cache",
    "Content-Security-Policy": "; ".join(_POLICY),
    "Referrer-Policy": "no-referrer",
}


class _File(NamedTuple):
    content: bytes
    media_type: str
    etag: str


@router.api_route("/", methods=["GET", "HEAD"])
async def page(request: Request) -> Response:
    """The dashboard's only page. Its views live in the URL's fragment."""
    return _respond(request, _files()["index.html"])


@router.api_route("/dashboard/{name:path}", methods=["GET", "HEAD"])
async def asset(request: Request, name: str) -> Response:
    """A script, style sheet or icon. The name is looked up, and never joined to a path."""
    if name == "index.html" or name not in _files():
        raise HTTPException(404)
    return _respond(request, _files()[name])


@functools.cache
def _files() -> dict[str, _File]:
    """Return every file by name. Reading them together keeps an upgrade from mixing releases."""
    files = {}
    for path in _FOLDER.rglob("*"):
        if path.suffix in _MEDIA_TYPES:
            content = path.read_bytes()
            etag = f'"{hashlib.sha256(content).hexdigest()[:32]}"'
            name = path.relative_to(_FOLDER).as_posix()
            files[name] = _File(content, _MEDIA_TYPES[path.suffix], etag)
    return files


def _respond(request: Request, file: _File) -> Response:
    headers = {**_HEADERS, "ETag": file.etag}
    # The header may list several tags, and a proxy that compresses marks them as weak.
    if file.etag in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    return Response(file.content, headers=headers, media_type=file.media_type)
