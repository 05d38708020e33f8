"""Three nodes on three NATS servers, all on this machine."""

import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import fmean

from .bench import Bench
from .processes import Server, Word, free_port, output_of, report_of, server, silent_server
from .served import assert_updates, check_conclusions, home_with, put_load, serve, updatable
from .setup import CETERIS, WIRE, find_nats
from .table import Row, Rows, rate, seconds
from .workload import Workload

NAMES = "abc"
ROUNDS = 2
FAILOVER_SECONDS = 10.0


@contextmanager
def brokers(program: str, home: Path) -> Iterator[dict[str, Server]]:
    routes = {name: f"127.0.0.1:{free_port()}" for name in NAMES}
    urls = ", ".join(f'"nats://{route}"' for route in routes.values())
    with ExitStack() as running:
        started = {}
        for name in NAMES:
            port, settings = free_port(), home / f"{name}.conf"
            settings.write_text(
                f'server_name: {name}\nlisten: "127.0.0.1:{port}"\n'
                f'jetstream {{ store_dir: "{home / name}", sync_interval: always }}\n'
                f'cluster {{ name: bench, listen: "{routes[name]}", routes: [{urls}] }}\n'
            )
            started[name] = running.enter_context(silent_server(port, program, "-c", settings))
        yield started


@contextmanager
def nodes(home: Path, workload: Workload, log: list[Server]) -> Iterator[list[Server]]:
    """Each is attached to a server of its own, and the first loads the theory."""
    first, *others = (f"--cluster=nats://127.0.0.1:{broker.port}" for broker in log)
    with ExitStack() as running:
        started = [running.enter_context(serve(home, workload, first, "--cluster-replicas=3"))]
        for number, flag in enumerate(others):
            own: list[Word] = ["--listen=127.0.0.1:0", "--data", home / f"{number}.redb", flag]
            started.append(running.enter_context(server(CETERIS, "serve", *own)))
        # On every node, so that each has its engine ready.
        for node in started:
            assert_updates(node, workload)
        yield started


def failover(log: dict[str, Server], members: list[Server], workload: Workload) -> float:
    """From killing the server that leads the stream until every node has answered a write."""
    leader = report_of(WIRE, "leader", log["a"].port, "ceteris-default")["leader"]
    # With several addresses the command tries again, so each node's is given twice.
    addresses = [",".join([f"127.0.0.1:{node.port}"] * 2) for node in members]
    fact = workload.file("updates").read_text().splitlines()[0]
    os.kill(log[leader].process_id, signal.SIGKILL)
    killed = time.perf_counter()
    for address in addresses:
        for command in "retract", "assert":
            output_of(CETERIS, command, "--server", address, fact)
    return time.perf_counter() - killed


def cluster(bench: Bench, workload: Workload) -> Rows:
    if not (program := find_nats()):
        print("`cluster` is skipped: there is no nats-server on the PATH", file=sys.stderr)
        return
    with (
        updatable(bench, workload) as alone,
        home_with(bench, workload.file("rest.spl")) as home,
        brokers(program, home) as log,
        nodes(home, workload, list(log.values())) as members,
    ):
        # Only one of the servers leads a stream, so both sides are asked through each in turn.
        # They alternate, since the machine's speed drifts.
        turns = [
            (
                put_load(alone, "update-latency", workload)["median"],
                report_of(WIRE, "appends", broker.port)["median"],
                put_load(node, "update-latency", workload)["median"],
                put_load(node, "check-latency", workload)["median"],
            )
            for broker, node in list(zip(log.values(), members)) * ROUNDS
        ]
        local, append, write, read = map(fmean, zip(*turns))
        ports = ",".join(node.port for node in members)
        writers, readers = (
            report_of(WIRE, "load", ports, kind, workload.file("updates"))
            for kind in ("update-rate", "check-rate")
        )
        outage = failover(log, members, workload)
        for node in members:
            check_conclusions(bench, workload, node)
    against = f"bare append ({seconds(append)}) + an update alone ({seconds(local)})"
    yield Row("Cluster, an update, median", seconds, write, against, append + local, "≤ 1.5")
    yield Row("Cluster, a fresh Check, median", seconds, read, "bare append", append, "≤ 1.5")
    name = "Cluster, 32 writers on three nodes"
    yield Row(name, rate, writers["rate"], "one writer", 1 / write, "≥ 1")
    yield Row(
        f"{name}, the slowest", rate, writers["least"], "the fastest", writers["most"], "≥ 0.5"
    )
    name = "Cluster, fresh Checks, 32 clients on three nodes"
    yield Row(name, rate, readers["rate"], "one client", 1 / read, "≥ 1")
    name = "Cluster, writes on every node after the log's leader is killed"
    yield Row(name, seconds, outage, "the limit", FAILOVER_SECONDS, "≤ 1")
