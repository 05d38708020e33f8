"""A daemon with a million rows to import, or with a million deadlines to wait for."""

import json
import statistics
import subprocess
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .bench import Bench
from .processes import Failure, Report, Server, Word, child, report_of, server
from .setup import CETERIS
from .table import Row, Rows, seconds
from .workload import Workload

ROWS = 1_000_000
SALES = "(predicate sale ((id symbol) (shop symbol) (quantity integer)))"
DEADLINES = "(normally overdue (and (due ?task ?time) (>= (now) ?time)) (overdue ?task))"
FLIPS = 20
FLIP_INTERVAL_MS = 150
DAY_MS = 86_400_000
LATEST_FLIP_SECONDS = 0.1


def write(path: Path, lines: Iterable[str]) -> Path:
    with path.open("w") as file:
        file.writelines(f"{line}\n" for line in lines)
    return path


def client(daemon: Server, command: str, *arguments: Word) -> list[Word]:
    return [CETERIS, command, "--format=json", f"--server=127.0.0.1:{daemon.port}", *arguments]


@contextmanager
def daemon_with(bench: Bench, workload: Workload, theory: str) -> Iterator[Server]:
    with bench.folder() as home:
        flags: list[Word] = ["--listen=127.0.0.1:0", "--data", home / "data.redb"]
        with server(CETERIS, "serve", *flags, *workload.limit_flags) as daemon:
            report_of(*client(daemon, "put", write(home / "rules.spl", [theory])))
            yield daemon


def timed_import(daemon: Server, changes: int, *arguments: Word) -> float:
    """The seconds that an import takes, which must change this many verdicts."""
    started = time.perf_counter()
    commit: Report = report_of(*client(daemon, "import", *arguments))
    taken = time.perf_counter() - started
    if commit["verdicts_changed"] != changes:
        raise Failure(f"an import changed {commit['verdicts_changed']} verdicts, not {changes}")
    return taken


def import_rows(bench: Bench, workload: Workload) -> Rows:
    count = round(ROWS * workload.factor)

    def rows(template: str, first_quantity: int = 0) -> Iterator[str]:
        for row in range(count):
            yield template.format(
                f"s{row}", f"shop{row % 997}", row % 89 if row else first_quantity
            )

    with bench.folder() as folder:
        table = write(folder / "sales.csv", ["id,shop,quantity", *rows("{},{},{}")])
        edited = write(folder / "edited.csv", ["id,shop,quantity", *rows("{},{},{}", 1)])
        facts = write(folder / "sales.spl", rows("(given (sale {} {} {}))"))
        with daemon_with(bench, workload, SALES) as daemon:
            as_spl = timed_import(daemon, count, facts)
        with daemon_with(bench, workload, SALES) as daemon:
            as_table = timed_import(daemon, count, "--into=sale", table)
            again = timed_import(daemon, 2, "--into=sale", "--replace", edited)
    yield Row(f"Import of {count:,} CSV rows", seconds, as_table, "the facts in SPL", as_spl, "≤ 1")
    yield Row("Import again with one row changed", seconds, again, "the first", as_table, "< 1")


def now_ms() -> int:
    return time.time_ns() // 1_000_000


def flip_delays(daemon: Server) -> list[float]:
    """Sets some near deadlines, and returns how long after each a watcher hears of it."""
    watch = client(daemon, "watch", "--initial", "(overdue _)")
    with child(watch, subprocess.PIPE) as watcher:
        assert watcher.stdout
        watcher.stdout.readline()
        times = {f"near{it}": now_ms() + 2000 + it * FLIP_INTERVAL_MS for it in range(FLIPS)}
        report_of(*client(daemon, "assert", *(f"(due {it} {due})" for it, due in times.items())))
        delays: list[float] = []
        while len(delays) < FLIPS:
            line, heard = watcher.stdout.readline(), time.time()
            if not line:
                raise Failure("the watch ended early")
            for change in json.loads(line)["changes"]:
                delays.append(heard - times[change["arguments"][0]] / 1000)
    if min(delays) < 0:
        raise Failure("a deadline passed early")
    return delays


def deadlines(bench: Bench, workload: Workload) -> Rows:
    count, tomorrow = round(ROWS * workload.factor), now_ms() + DAY_MS
    with bench.folder() as folder, daemon_with(bench, workload, DEADLINES) as daemon:
        dues = (f"(given (due task{it} {tomorrow + it}))" for it in range(count))
        passes = (f"(given (pass guest{it}))" for it in range(count))
        timed_import(daemon, count, write(folder / "dues.spl", dues))
        timed_import(daemon, count, "--expires=24h", write(folder / "passes.spl", passes))
        delays = flip_delays(daemon)
    name = f"From a deadline to its watcher, with {count:,} deadlines and as many expiries pending"
    for figure, delay in ("median", statistics.median(delays)), ("worst", max(delays)):
        yield Row(f"{name}, {figure}", seconds, delay, "the limit", LATEST_FLIP_SECONDS, "≤ 1")
