"""A small web server that only answers GET, and only to names of this computer."""

import ipaddress
import socket
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import urlsplit

from multirate_id.errors import SettingsError

Site = Callable[[str], tuple[str, bytes] | None]  # from a path to its type and its content
MOST_BROWSERS, PATIENCE = 16, 5.0  # requests at once; and seconds for which one may stall
POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:; connect-src 'self'; frame-ancestors 'none'"
)


class Server(ThreadingHTTPServer):
    """The dashboard's HTTP server.

    It serves from a thread of its own until `close`. `hosts` are further names that it has.
    """

    daemon_threads, block_on_close = True, False

    def __init__(self, site: Site, address: str, port: int, hosts: Sequence[str] = ()) -> None:
        self.address_family = socket.AF_INET6 if ":" in address else socket.AF_INET
        self.site, self._places = site, threading.BoundedSemaphore(MOST_BROWSERS)
        self._is_local = address == "localhost" or _is_loopback(address)
        own = () if self._is_local else (socket.gethostname(), f"{socket.gethostname()}.local")
        self._names = {name.lower() for name in ("localhost", address, *own, *hosts)}
        try:
            super().__init__((address, port), _Handler)
        except OSError as error:
            raise SettingsError(
                f"Cannot listen on {address}:{port}: {error.strerror}. If another dashboard runs, "
                "choose another 'port'; 'address' must be one of this computer's."
            ) from None
        threading.Thread(target=self.serve_forever, name="server", daemon=True).start()

    def is_own(self, host: str) -> bool:
        """Tell whether a Host header names this computer. A foreign page would name its site."""
        with suppress(ValueError):
            name = urlsplit(f"//{host}").hostname or ""
            if name in self._names:
                return True
            return ipaddress.ip_address(name).is_loopback or not self._is_local
        return False

    def close(self) -> None:
        """Stop serving."""
        self.shutdown()
        self.server_close()

    def process_request(self, request: Any, client_address: Any) -> None:
        if self._places.acquire(blocking=False):
            super().process_request(request, client_address)
        else:
            self.shutdown_request(request)

    def process_request_thread(self, request: Any, client_address: Any) -> None:
        try:
            super().process_request_thread(request, client_address)
        finally:
            self._places.release()


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = PATIENCE

    def do_GET(self) -> None:
        if not self.server.is_own(self.headers.get("Host", "")):
            self.send_error(HTTPStatus.FORBIDDEN, "Foreign Host", "Add this name to 'hosts'")
            return
        if not (found := self.server.site(self.path.partition("?")[0])):
            self.send_error(HTTPStatus.NOT_FOUND)
            return
        kind, content = found
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(content)))
        self.send_header("Content-Security-Policy", POLICY)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(content)

    def handle(self) -> None:
        with suppress(OSError):  # the browser has gone
            super().handle()

    def log_message(self, format: str, *arguments: Any) -> None:
        """Log nothing, since the page asks every second."""


def _is_loopback(address: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(address).is_loopback
    return False
