"""A small HTTP server on loopback that can fall silent or drop its callers."""

import contextlib
import json
import socket
import threading
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler
from typing import Any

from borewave.simulators.devices.ports import LOOPBACK, listen

_MAX_BODY_BYTES = 2**16

Answer = Callable[[str, str, bytes], tuple[int, dict[str, Any]] | None]
"""From the verb, path and body to the status and the reply; None leaves the caller waiting."""


class WebServer:
    def __init__(self, port: int, answer: Answer) -> None:
        self.answer = answer
        self.plugged = True
        self.listener = listen(port)
        self.address = f"{LOOPBACK}:{self.listener.getsockname()[1]}"
        self._callers: dict[socket.socket, threading.Thread] = {}

    def accept(self) -> None:
        try:
            caller, _ = self.listener.accept()
        except OSError:
            return
        if not self.plugged:
            caller.close()
            return
        thread = threading.Thread(target=self._serve, args=(caller,), name="sim-http", daemon=True)
        self._callers[caller] = thread
        thread.start()

    def plug(self, plugged: bool) -> None:
        self.plugged = plugged
        for caller in () if plugged else list(self._callers):
            with contextlib.suppress(OSError):
                caller.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        threads = list(self._callers.values())
        self.plug(False)
        self.listener.close()
        for thread in threads:
            thread.join()

    def _serve(self, caller: socket.socket) -> None:
        with caller, contextlib.suppress(OSError):
            caller.setblocking(True)
            _Exchange(caller, self.answer)
        del self._callers[caller]


class _Exchange(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def __init__(self, caller: socket.socket, answer: Answer) -> None:
        self._answer = answer
        super().__init__(caller, (LOOPBACK, 0), None)  # type: ignore[arg-type]

    def do_GET(self) -> None:
        length = self.headers.get("Content-Length", "0")
        if not length.isdecimal() or len(length) > 9 or int(length) > _MAX_BODY_BYTES:
            self.send_error(400, "Bad Content-Length")
            return
        body = self.rfile.read(int(length))
        if answer := self._answer(self.command, self.path.partition("?")[0], body):
            reply = json.dumps(answer[1]).encode()
            self.send_response(answer[0])
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", str(len(reply)))
            self.end_headers()
            self.wfile.write(reply)

    do_PUT = do_POST = do_DELETE = do_GET  # noqa: N815

    def log_message(self, *_: object) -> None:
        """A device keeps no log on our terminal."""
