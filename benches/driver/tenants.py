"""Many small tenants in one daemon, and one tenant beside another that is busy."""

import json
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from functools import partial
from http.client import HTTPConnection
from pathlib import Path

from .bench import Bench
from .processes import Failure, Report, Server, server
from .setup import CETERIS
from .table import Row, Rows, memory, seconds
from .workload import Workload

TENANTS = 5000
FILLING_CLIENTS = 8
SAMPLES = 200
OPEN_FILES = 1024
BASE = Path(__file__).parents[2] / "examples" / "base"
FACTS = [f"(in-team user{n} team{n % 20})" for n in range(160)] + [
    f"(owns team{n % 20} document{n})" for n in range(40)
]
CHECK = {"literals": ["(can-read user1 document1)"]}
SLOW_THEORY = "".join(f"(given (n {n}))" for n in range(200)) + (
    "(normally (and (n ?a) (n ?b) (n ?c) (n ?d) (n ?e) (< (+ ?a ?b ?c ?d ?e) 0)) found)"
)


class Client:
    def __init__(self, daemon: Server) -> None:
        self.connection = HTTPConnection("127.0.0.1", int(daemon.port))

    def call(self, tenant: str, route: str, request: object) -> Report:
        headers = {"Content-Type": "application/json", "ceteris-tenant": tenant}
        self.connection.request("POST", f"/v1/{route}", json.dumps(request), headers)
        reply = self.connection.getresponse()
        body: Report = json.loads(reply.read())
        if reply.status != 200:
            raise Failure(body["error"]["message"])
        return body

    def fill(self, tenant: str) -> None:
        self.call(tenant, "create-tenant", {"name": tenant})
        self.call(tenant, "assert", {"facts": FACTS})

    def check(self, tenant: str) -> None:
        if not self.call(tenant, "check", CHECK)["answers"][0]["proved"]:
            raise Failure(f"{tenant} gave a wrong answer")


def serve(home: Path, *flags: str) -> AbstractContextManager[Server]:
    limited = ["sh", "-c", f'ulimit -n {OPEN_FILES} && exec "$@"', "sh"]
    files = [f"--data={home}/data.redb", f"--tenants={home}/tenants", f"--base={BASE}"]
    return server(*limited, CETERIS, "serve", "--listen=127.0.0.1:0", *files, *flags)


def durations(count: int, work: Callable[[int], object]) -> list[float]:
    measured = []
    for number in range(count):
        started = time.perf_counter()
        work(number)
        measured.append(time.perf_counter() - started)
    return measured


def expiry_lateness(client: Client, tenant: str, others: list[str]) -> float:
    """How late a tenant ticks, after calls to other tenants have closed it."""
    due = time.time() + 10
    client.call(tenant, "apply", {"assert_facts": ["pass"], "expires_at": round(due * 1000)})
    for other in others:
        client.check(other)
    if time.time() > due:
        raise Failure("the fact expired before its tenant was closed")
    time.sleep(due + 2 - time.time())
    tick = client.call(tenant, "history", {})["revisions"][-1]
    if tick["author"] != "clock":
        raise Failure("the fact did not expire")
    return float(tick["time"] / 1000 - due)


def fill_and_ask(daemon: Server, names: list[str]) -> float:
    """Returns the most resident memory that the daemon had after any of these tenants."""
    client, resident = Client(daemon), 0.0
    for name in names:
        client.fill(name)
        client.check(name)
        resident = max(resident, daemon.resident_bytes())
    return resident


def many(bench: Bench, _: Workload, count: int = TENANTS) -> Rows:
    names = [f"tenant-{number}" for number in range(count)]
    with bench.folder() as home:
        with serve(home) as daemon, ThreadPoolExecutor(FILLING_CLIENTS) as pool:
            shares = [names[first::FILLING_CLIENTS] for first in range(FILLING_CLIENTS)]
            resident = max(pool.map(partial(fill_and_ask, daemon), shares))
        with serve(home) as daemon:
            start, client = time.perf_counter() - daemon.started, Client(daemon)
            # The daemon opens the tenants that were open when it was killed. Those are the last ones.
            time.sleep(3)
            first = durations(count // 5, lambda number: client.check(names[number]))
            lateness = expiry_lateness(client, names[0], names[-SAMPLES:])
    slow = sorted(first)[len(first) * 99 // 100]
    prefix = f"{count:,} tenants of {len(FACTS)} facts"
    yield Row(f"{prefix}, resident memory", memory, resident, "the limit", 500e6, "≤ 1")
    yield Row(f"{prefix}, start", seconds, start, "the limit", 1.0, "≤ 1")
    yield Row(f"{prefix}, first answer of a closed one", seconds, slow, "the limit", 0.02, "≤ 1")
    yield Row(f"{prefix}, expiry in a closed one", seconds, lateness, "the limit", 0.25, "≤ 1")


def fairness(bench: Bench, _: Workload) -> Rows:
    def hog(daemon: Server) -> None:
        with suppress(Failure):
            Client(daemon).call("slow", "put-theory", {"name": "slow", "text": SLOW_THEORY})

    with bench.folder() as home, serve(home) as daemon, ThreadPoolExecutor() as pool:
        client = Client(daemon)
        for name in ["slow", "quick"]:
            client.fill(name)

        def write(number: int) -> None:
            route = ["assert", "retract"][number % 2]
            client.call("quick", route, {"facts": ["(in-team newcomer team1)"]})

        def medians() -> list[float]:
            calls: list[Callable[[int], None]] = [write, lambda _: client.check("quick")]
            return [statistics.median(durations(SAMPLES, call)) for call in calls]

        idle, hogging = medians(), pool.submit(hog, daemon)
        time.sleep(0.5)
        busy = medians()
        if hogging.done():
            raise Failure("the slow write ended before the measurement did")
    for name, ours, theirs in zip(["write", "read"], busy, idle, strict=True):
        measure = f"A tenant's {name} while another's write runs to its time limit"
        yield Row(measure, seconds, ours, "when idle", theirs, "≤ 5")
