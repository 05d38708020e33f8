"""A client that times single HTTP calls, and an empty daemon to call."""

import json
import re
import socket
import time
import urllib.parse
from collections.abc import Iterator
from contextlib import contextmanager

from .bench import Bench
from .processes import Failure, Server, server
from .setup import CETERIS


@contextmanager
def served(bench: Bench) -> Iterator[Server]:
    with (
        bench.folder() as home,
        server(CETERIS, "serve", "--listen=127.0.0.1:0", f"--data={home}/data.redb") as daemon,
    ):
        yield daemon


class HttpClient:
    """Speaks HTTP on a bare socket, because Python's client takes longer than a check does."""

    def __init__(self, daemon: Server) -> None:
        self.daemon = daemon
        self.socket = socket.create_connection(("127.0.0.1", int(daemon.port)))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.replies = self.socket.makefile("rb")

    def call(self, route: str, request: object) -> tuple[bytes, float]:
        """The body of the reply, and the seconds until its last byte."""
        body = json.dumps(request).encode()
        head = f"POST /v1/{route} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json\r\n"
        message = f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body
        started = time.perf_counter()
        self.socket.sendall(message)
        head_of_reply = b"".join(iter(self.read_line, b"\r\n"))
        length = re.search(rb"content-length: (\d+)", head_of_reply)
        reply = self.replies.read(int(length[1])) if length else b""
        taken = time.perf_counter() - started
        if not length or b" 200 " not in head_of_reply[:16]:
            raise Failure(f"{route}: {(head_of_reply + reply)[:1000]!r}")
        return reply, taken

    def watch(self, pattern: str) -> None:
        """Turns the connection into a stream of the changes that match."""
        query = urllib.parse.urlencode({"patterns": pattern})
        self.socket.sendall(f"GET /v1/watch?{query} HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n".encode())
        if b" 200 " not in (status := self.read_line()):
            raise Failure(f"watch: {status!r}")

    def wait_for(self, text: bytes) -> float:
        """The seconds until a line of the stream has the text."""
        started = time.perf_counter()
        while text not in self.read_line():
            pass
        return time.perf_counter() - started

    def read_line(self) -> bytes:
        if not (line := self.replies.readline()):
            raise Failure("the daemon closed the connection")
        return line
