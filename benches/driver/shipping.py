"""The checks before a change ships: a proof about a decision table, and a replay of a long log."""

import itertools
import json
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from pathlib import Path

from .bench import Bench
from .processes import Failure, Report, Server, report_of, server
from .setup import CETERIS
from .table import Row, Rows, memory, rate, seconds
from .workload import Workload

PROOF_SECONDS = 10.0
TABLE_POLICY = """
(decision t (input (a integer) (b decimal) (c (one-of p q r s t)) (d symbol) (e boolean))
  (output (rate one ?r (rate ?r))))
(unique (rate _))
(normally (and (t.a ?a) (t.b ?b) (t.c ?c) (t.d ?d) (t.e ?e) (rows ?u ?v ?w ?x ?y ?r)
    (test (fits ?a ?u)) (test (fits ?b ?v)) (test (fits ?c ?w)) (test (fits ?d ?x))
    (test (fits ?e ?y)))
  (rate ?r))
"""
RANGES = ["<10", "[10..20)", "[20..30)", "[30..40)", ">=40"]

LOG_LINES = 1_000_000
CAPPED_POLICY = """
(input amount) (given (cap {cap}))
(normally fits (and (amount ?a) (cap ?c) (< ?a ?c)) approved)
"""
PAUSE_BETWEEN_WRITES_SECONDS = 0.01
IDLE_WRITES = 200


def prove(bench: Bench, _: Workload) -> Rows:
    cells = itertools.product(RANGES, RANGES, "pqrst", ["DE", "not(DE)"], ["true", "false"])
    rows = [f"{','.join(row)},{number}\n" for number, row in enumerate(cells)]
    with bench.folder() as folder:
        (folder / "policy.spl").write_text(TABLE_POLICY)
        (folder / "rows.csv").write_text("".join(["a,b,c,d,e,rate\n", *rows]))
        started = time.perf_counter()
        report = report_of(CETERIS, "prove", folder, "--format=json")
        elapsed = time.perf_counter() - started
    if [result["status"] for result in report["results"]] != ["proved"]:
        raise Failure(f"the table has no gap and no overlap, but the results are {report}")
    name = f"Proving that a table of {len(rows)} rows and 5 inputs is conclusive"
    yield Row(name, seconds, elapsed, "the limit", PROOF_SECONDS, "≤ 1")


def write_log(path: Path, lines: int) -> None:
    """Every question differs, so the daemon cannot reuse a result."""
    with path.open("w") as log:
        for amount in range(lines):
            question = {"literals": ["approved"]}
            line = {"rpc": "Check", "question": question, "context": [f"(amount {amount})"]}
            print(json.dumps(line), file=log)


def timed_write(connection: HTTPConnection, number: int) -> float:
    time.sleep(PAUSE_BETWEEN_WRITES_SECONDS)
    request, started = json.dumps({"facts": [f"(seen {number})"]}), time.perf_counter()
    connection.request("POST", "/v1/assert", request, {"Content-Type": "application/json"})
    reply = connection.getresponse()
    body = reply.read()
    if reply.status != 200:
        raise Failure(body.decode())
    return time.perf_counter() - started


def replay_under_writes(daemon: Server, home: Path, lines: int) -> Report:
    """Replays a log while a client writes. Doubling the cap must approve a quarter of the lines."""
    policy, log, address = home / "policy.spl", home / "asked.log", f"127.0.0.1:{daemon.port}"
    flags = ["--server", address, "--format=json"]
    write_log(log, lines)
    policy.write_text(CAPPED_POLICY.format(cap=lines // 4))
    report_of(CETERIS, "put", policy, *flags)
    policy.write_text(CAPPED_POLICY.format(cap=2 * (lines // 4)))
    connection, numbers = HTTPConnection(address), itertools.count()
    idle = [timed_write(connection, next(numbers)) for _ in range(IDLE_WRITES)]
    busy: list[float] = []
    resident, started = 0, time.perf_counter()
    with ThreadPoolExecutor(1) as pool:
        reply = pool.submit(report_of, CETERIS, "what-if", "--put", policy, "--replay", log, *flags)
        while not (busy and reply.done()):
            busy.append(timed_write(connection, next(numbers)))
            resident = max(resident, daemon.resident_bytes())
    elapsed, counts = time.perf_counter() - started, reply.result()["replay"]
    if (counts["replayed"], counts["changed"], counts["gained"]) != (lines, lines // 4, lines // 4):
        raise Failure(f"a quarter of {lines} answers must be gained, but the counts are {counts}")
    medians = {"idle": statistics.median(idle), "busy": statistics.median(busy)}
    return {"rate": lines / elapsed, "resident": resident, **medians}


def replay(bench: Bench, workload: Workload) -> Rows:
    def measure(lines: int) -> Report:
        with bench.folder() as home:
            data = home / "data.redb"
            with server(CETERIS, "serve", "--listen=127.0.0.1:0", "--data", data) as daemon:
                return replay_under_writes(daemon, home, lines)

    lines = round(LOG_LINES * workload.factor)
    tenth, whole = measure(lines // 10), measure(lines)
    name, shorter = f"Replay of {lines:,} distinct questions", "a tenth of the log"
    yield Row(f"{name}, lines", rate, whole["rate"], shorter, tenth["rate"], "≥ 0.8")
    yield Row(f"{name}, memory", memory, whole["resident"], shorter, tenth["resident"], "≤ 2")
    yield Row(
        f"{name}, a write meanwhile", seconds, whole["busy"], "when idle", whole["idle"], "≤ 5"
    )
