"""How long writes pause while a cluster trims a log of the default size."""

import itertools
import json
import socket
import sys
import time
from http.client import HTTPConnection

from .bench import Bench
from .cluster import brokers, nodes
from .processes import Failure, Report, Server
from .served import home_with
from .setup import find_nats
from .table import Row, Rows, seconds
from .workload import Workload

# The default of --cluster-log-bytes.
LOG_BYTES = 64 << 20
# Real writes fill this last part of the log, so that the filling has ended when the trim begins.
MARGIN_BYTES = 256 << 10
# About the size of an entry with one fact. NATS works hardest on a log of small entries.
FILLER = b"x" * 350
FILLERS_AT_ONCE = 200
# The replicas trim after the leader does.
WRITES_AFTER_TRIM = 500
COMMANDS = ["assert", "retract"]
LIMIT_SECONDS = 1.0
PATIENCE_SECONDS = 120.0


class Stream:
    """The cluster's stream, through the text protocol of NATS."""

    def __init__(self, connection: socket.socket) -> None:
        self.file = connection.makefile("rwb")
        self.file.write(b'CONNECT {"verbose":false}\r\nSUB replies 1\r\n')

    def request(self, subject: str, payload: bytes = b"", times: int = 1) -> Report:
        """Sends a request several times at once, and returns the last reply."""
        head = f"PUB {subject} replies {len(payload)}\r\n".encode()
        self.file.write((head + payload + b"\r\n") * times)
        self.file.flush()
        return [self.reply() for _ in range(times)][-1]

    def reply(self) -> Report:
        while not (line := self.file.readline()).startswith(b"MSG"):
            if not line:
                raise Failure("NATS closed the connection")
            if line.startswith(b"PING"):
                self.file.write(b"PONG\r\n")
                self.file.flush()
        reply: Report = json.loads(self.file.readline())
        if "error" in reply:
            raise Failure(reply["error"])
        return reply

    def info(self) -> Report:
        return self.request("$JS.API.STREAM.INFO.ceteris-default")

    def size(self) -> int:
        return int(self.info()["state"]["bytes"])

    def messages(self) -> int:
        return int(self.info()["state"]["messages"])


def write(node: HTTPConnection, command: str) -> None:
    body = json.dumps({"facts": ["trim-probe"]})
    node.request("POST", f"/v1/{command}", body, {"Content-Type": "application/json"})
    reply = node.getresponse()
    text = reply.read().decode()
    if reply.status != 200:
        raise Failure(text)


def fill(stream: Stream, clients: list[HTTPConnection]) -> None:
    """Appends padded barriers, which the nodes skip and a trim removes just like entries."""
    barrier = stream.info()["config"]["subjects"][0].replace(">", "barrier")
    while stream.size() < LOG_BYTES - MARGIN_BYTES:
        stream.request(barrier, FILLER, FILLERS_AT_ONCE)
        # A node answers only when it has caught up, so that no node falls behind.
        for client, command in zip(clients, itertools.cycle(COMMANDS)):
            write(client, command)


def write_through_trim(broker: Server, members: list[Server]) -> list[float]:
    """Returns the duration of each write, until some time after the log has shrunk."""
    with socket.create_connection(("127.0.0.1", int(broker.port)), PATIENCE_SECONDS) as connection:
        stream, commands = Stream(connection), itertools.cycle(COMMANDS)
        clients = [HTTPConnection("127.0.0.1", int(node.port)) for node in members]
        fill(stream, clients)
        # The new checkpoint may be as large as the log was, so only the messages show the trim.
        messages_before = stream.messages()
        durations: list[float] = []
        deadline, writes_after_trim = time.perf_counter() + PATIENCE_SECONDS, 0
        while time.perf_counter() < deadline:
            # A trim can delay the question about the size as much as it would delay a write.
            started = time.perf_counter()
            writes_after_trim += stream.messages() < messages_before / 2
            write(clients[0], next(commands))
            durations.append(time.perf_counter() - started)
            if writes_after_trim == WRITES_AFTER_TRIM:
                return durations
        raise Failure("the log was not trimmed")


def trim(bench: Bench, workload: Workload) -> Rows:
    if not (program := find_nats()):
        print("`trim` is skipped: there is no nats-server on the PATH", file=sys.stderr)
        return
    with (
        home_with(bench, workload.file("rest.spl")) as home,
        brokers(program, home) as log,
        nodes(home, workload, list(log.values())) as members,
    ):
        longest = max(write_through_trim(log["a"], members))
    name = "Cluster, the longest write while a log of 64 MiB is trimmed"
    yield Row(name, seconds, longest, "the limit", LIMIT_SECONDS, "≤ 1")
