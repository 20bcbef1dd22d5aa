"""The handler of acme.shop. `ringback dev` runs it, and so does `python3 handler.py`."""

from __future__ import annotations

import base64
import hmac
import json
import os
import re
import sys
import threading
import time
import traceback
from collections import OrderedDict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any, Callable, NamedTuple

from callbacks import AcmeShopGreetV1_0Request, AcmeShopGreetV1_0Response200

# ---- Your part ----


def greet(request: AcmeShopGreetV1_0Request, call: dict[str, Any]) -> Answer:
    """The gateway has checked the request against its schema, and will check the answer too."""
    if request["name"] == "":
        return Answer(404, err_message="There is nobody to greet.")
    return Answer(200, AcmeShopGreetV1_0Response200(greeting=f"Hello, {request['name']}"))


APP = "acme.shop"

# A function for each major version. It gets the payload, and the whole call with its "request_id" and "context".
HANDLERS: dict[str, Callable[[Any, dict[str, Any]], Answer]] = {
    "acme.shop.greet.v1": greet,
}

# ---- The plumbing: it verifies each call, and runs it once ----

TOLERANCE_SECONDS = 300
MAX_BODY_BYTES = 4 * 1024 * 1024
MAX_REMEMBERED_BYTES = 8_000_000


class Answer(NamedTuple):
    """One of the callback's declared responses. `type` is needed only to choose among several with one status."""

    status: int
    payload: Any = None
    err_message: str | None = None
    type: str | None = None
    paging: dict[str, Any] | None = None

    def encode(self) -> tuple[int, bytes]:
        if not 200 <= self.status <= 599:
            raise ValueError(f"{self.status} is not the status of an answer.")
        fields = {name: value for name, value in self._asdict().items() if name != "status" and value is not None}
        text = json.dumps(fields, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
        return self.status, text.encode(errors="backslashreplace")


class Refusal(Exception):
    """A request that is not run. Its arguments are a status and a reason."""


def verify(key: bytes, headers: Any, body: bytes) -> str:
    """Checks the Standard Webhooks signature, and returns the id that it covers."""
    call_id, timestamp, signatures = (headers.get(f"webhook-{name}", "") for name in ("id", "timestamp", "signature"))
    if not call_id or not re.fullmatch(r"[0-9]{1,18}", timestamp):
        raise Refusal(401, "The request is not signed.")
    if abs(time.time() - int(timestamp)) > TOLERANCE_SECONDS:
        raise Refusal(401, "The signature's time is more than five minutes from this machine's.")
    expected = b"v1," + base64.b64encode(hmac.digest(key, f"{call_id}.{timestamp}.".encode() + body, "sha256"))
    # There are several while one secret replaces another.
    if not any(hmac.compare_digest(expected, given) for given in signatures.encode().split()):
        raise Refusal(401, "The signature does not match this handler's secret.")
    return call_id


def dispatch(call_id: str, body: bytes) -> Callable[[], Answer]:
    """Finds the function for a verified call."""
    try:
        call = json.loads(body)
        name = call["context"]["callback_id"].partition("~")[2]
        # A platform contract has one name for every app, so there the endpoint tells whose call it is.
        owner = call["context"]["endpoint_id"].partition("~")[2] if name.startswith("a.p.") else name
        # A raw payload is signed too, and could be shaped like an envelope. Its sender cannot know the signed id.
        is_envelope = call["request_id"] == call_id
    except (ValueError, LookupError, TypeError, AttributeError):
        is_envelope = False
    if not is_envelope:
        raise Refusal(401, 'The body is not an envelope. This handler needs "format": "envelope".')
    if not owner.startswith(f"{APP}."):
        raise Refusal(401, "The callback is another app's.")
    function = HANDLERS.get(name) or HANDLERS.get(name.rpartition(".")[0])
    if not function:
        raise Refusal(501, f"This handler does not serve {name}.")
    return lambda: function(call.get("payload"), call)


class Memory:
    """The latest answers, for calls that come again. Several processes would need a database in its place."""

    ENTRY_BYTES = 300  # About what an entry takes beside its body.

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.answers: OrderedDict[str, tuple[int, bytes]] = OrderedDict()
        self.running: set[str] = set()
        self.size = 0

    def once(self, call_id: str, run: Callable[[], Answer]) -> tuple[int, bytes]:
        with self.lock:
            if call_id in self.answers:
                return self.answers[call_id]
            if call_id in self.running:
                return Answer(503, err_message="This call is still being handled.").encode()
            self.running.add(call_id)
        try:
            status, body = run().encode()
            if status < 500 and status != 429:  # The others ask for another attempt.
                self.keep(call_id, status, body)
            return status, body
        finally:
            with self.lock:
                self.running.remove(call_id)

    def keep(self, call_id: str, status: int, body: bytes) -> None:
        with self.lock:
            self.answers[call_id] = status, body
            self.size += self.ENTRY_BYTES + len(body)
            while self.size > MAX_REMEMBERED_BYTES:
                _, (_, oldest) = self.answers.popitem(last=False)
                self.size -= self.ENTRY_BYTES + len(oldest)


class RequestHandler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"  # Keeps connections open.
    disable_nagle_algorithm = True
    timeout = 120
    server: Server

    def do_POST(self) -> None:
        body = None
        try:
            body = self.read_body()
            call_id = verify(self.server.key, self.headers, body)
            status, reply = self.server.memory.once(call_id, dispatch(call_id, body))
        except Refusal as refusal:
            status, reason = refusal.args
            self.log_message("Refused a request: %s", reason)
            status, reply = Answer(status, err_message=reason).encode()
        except Exception:
            traceback.print_exc()
            # The gateway shows err_message to its client, which is not to see the exception.
            status, reply = Answer(500, err_message="The handler failed.").encode()
        reply = b"" if status in (204, 205, 304) else reply
        self.send_response_only(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(reply)))
        if body is None:  # What is left of it must not be read as the next request.
            self.send_header("Connection", "close")
        self.end_headers()
        self.wfile.write(reply)

    def read_body(self) -> bytes:
        if self.headers.get("Transfer-Encoding", "").lower() != "chunked":
            return self.read_part(self.headers.get("Content-Length", "0"), 10, MAX_BODY_BYTES)
        body = bytearray()
        while chunk := self.read_part(self.read_line().partition(";")[0], 16, MAX_BODY_BYTES - len(body)):
            body += chunk
            self.read_line()
        while self.read_line():  # Trailers, up to an empty line.
            pass
        return bytes(body)

    def read_line(self) -> str:
        return self.rfile.readline(1024).decode("latin-1").strip()

    def read_part(self, length: str, base: int, room: int) -> bytes:
        try:
            size = int(length, base)
        except ValueError:
            size = -1
        if size < 0:
            raise Refusal(400, "The body's length is malformed.")
        if size > room:
            raise Refusal(413, "The body is larger than any that the gateway sends.")
        return self.rfile.read(size)


class Server(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self, host: str, port: int, key: bytes) -> None:
        super().__init__((host, port), RequestHandler)
        self.key = key
        self.memory = Memory()


def setting(name: str, default: str = "") -> str:
    """A variable's value, from the environment or else from the .env beside this file."""
    file = Path(__file__).with_name(".env")
    text = file.read_text("utf-8-sig") if file.is_file() else ""
    written = re.findall(rf"""^\s*(?:export +)?{name} *= *["']?([^\s"'#]*)""", text, re.MULTILINE)
    return os.environ.get(name) or (written[-1] if written else "") or default


def main() -> None:
    secret = setting("RINGBACK_SIGNING_SECRET").strip()
    try:
        key = base64.b64decode(secret.removeprefix("whsec_"), validate=True)
    except ValueError:
        key = b""
    if not key or not secret.startswith("whsec_"):
        sys.exit("RINGBACK_SIGNING_SECRET must be the handler's signing secret, which starts with whsec_.")
    host, port = setting("HANDLER_HOST", "127.0.0.1"), setting("HANDLER_PORT", "9000")
    try:
        server = Server(host, int(port), key)
    except (OSError, OverflowError, ValueError) as error:
        sys.exit(f"Cannot listen on {host}:{port}: {error}")
    print(f"The handler is listening on port {server.server_port}.", flush=True)
    try:
        server.serve_forever()
    except KeyboardInterrupt:
        pass


if __name__ == "__main__":
    main()
