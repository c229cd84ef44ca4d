"""An HTTP proxy on loopback that records requests and spoils them on demand."""

import threading
from collections import deque
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

#: Pass the request on, and its answer back.
PASS = "pass"
#: Pass the request on, then hang up without a word: the server has done its work.
LOSE_ANSWER = "lose answer"
#: Pass the request on, then hang up halfway through the answer's body.
CUT_ANSWER = "cut answer"

_OF_ONE_HOP = ("connection", "content-length", "host", "transfer-encoding")


@dataclass
class Answer:
    """Answer in the server's place, `after` passing the request on or without doing so."""

    status: int
    headers: dict = field(default_factory=dict)
    body: bytes = b""
    after: bool = False


class Relay(ThreadingHTTPServer):
    """Each request meets the next of `faults`. A function among them runs, then lets it pass."""

    def __init__(self, upstream):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.upstream = httpx.Client(base_url=upstream, timeout=60, trust_env=False)
        self.faults = deque()
        self.requests = []

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
        self.upstream.close()

    def expect(self, *faults):
        """Forget the requests so far, and prepare these faults."""
        self.requests.clear()
        self.faults = deque(faults)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def relay(self):
        relay = self.server
        request = relay.upstream.build_request(
            self.command, self.path, content=self.body(), headers=_end_to_end(self.headers)
        )
        relay.requests.append(request)
        fault = relay.faults.popleft() if relay.faults else PASS
        if callable(fault):
            fault()
        if isinstance(fault, Answer):
            if fault.after:
                relay.upstream.send(request)
            self.answer(fault.status, fault.headers, fault.body)
            return
        response = relay.upstream.send(request)
        if fault != LOSE_ANSWER:
            headers = _end_to_end(response.headers)
            self.answer(response.status_code, headers, response.content, cut=fault == CUT_ANSWER)
        self.close_connection = fault in (LOSE_ANSWER, CUT_ANSWER)

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = relay

    def body(self):
        if self.headers["transfer-encoding"] != "chunked":
            return self.rfile.read(int(self.headers["content-length"] or 0))
        chunks = []
        while size := int(self.rfile.readline().strip() or b"0", 16):
            chunks.append(self.rfile.read(size + 2)[:-2])
        self.rfile.readline()
        return b"".join(chunks)

    def answer(self, status, headers, body, *, cut=False):
        self.send_response_only(status)
        for name, value in {**headers, "content-length": len(body)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if cut else body)

    def log_message(self, *_):
        pass


def _end_to_end(headers):
    return {name: value for name, value in headers.items() if name.lower() not in _OF_ONE_HOP}
