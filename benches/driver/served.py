"""The measures of the daemon, over gRPC on loopback."""

import shutil
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from .bench import Bench
from .offline import run_reason
from .processes import Report, Server, Word, output_of, report_of, run, server
from .setup import CETERIS, FIRST_RELEASE, WIRE, first_release
from .table import Row, Rows, memory, rate, seconds
from .workload import Workload

# Longer than the daemon waits for a new file to stop changing.
SETTLING_SECONDS = 0.5
RESTART_SECONDS = 1.0
CHURNED_PAIRS = 1_000_000
GRANTS = 100_000
# The log fills well before the first reading, since it is meant to grow until then.
SHORT_HISTORY = "--history-revisions=1000"


@contextmanager
def home_with(bench: Bench, theory: Path) -> Iterator[Path]:
    """A folder for one daemon, with a theory to watch and no database yet."""
    with bench.folder() as home:
        (home / "theories").mkdir()
        shutil.copy(theory, home / "theories")
        time.sleep(SETTLING_SECONDS)
        yield home


def serve(home: Path, workload: Workload, *flags: str) -> AbstractContextManager[Server]:
    files: list[Word] = ["--data", home / "data.redb", "--watch", home / "theories"]
    address = "--listen=127.0.0.1:0"
    return server(CETERIS, "serve", address, *files, *workload.limit_flags, *flags)


def call(daemon: Server, command: str, *arguments: str) -> None:
    output_of(CETERIS, command, "--server", f"127.0.0.1:{daemon.port}", *arguments)


def assert_updates(daemon: Server, workload: Workload) -> None:
    call(daemon, "assert", *workload.file("updates").read_text().splitlines())


def check_conclusions(bench: Bench, workload: Workload, daemon: Server) -> Report:
    return bench.answers.check(workload, "the daemon", report_of(WIRE, "conclusions", daemon.port))


@contextmanager
def updatable(bench: Bench, workload: Workload) -> Iterator[Server]:
    """A daemon in which the facts to update are asserted. It must end with the right answers."""
    run_reason(bench, workload)
    with home_with(bench, workload.file("rest.spl")) as home, serve(home, workload) as daemon:
        assert_updates(daemon, workload)
        yield daemon
        check_conclusions(bench, workload, daemon)


def put_load(target: Server, kind: str, workload: Workload) -> Report:
    return report_of(WIRE, "load", target.port, kind, workload.file("updates"))


def echo(kind: str, workload: Workload) -> Report:
    with server(WIRE, "echo") as mirror:
        return put_load(mirror, kind, workload)


def load(bench: Bench, workload: Workload) -> Rows:
    reason = run_reason(bench, workload).seconds
    with home_with(bench, workload.file("spl")) as home:
        with serve(home, workload) as daemon:
            loading = time.perf_counter() - daemon.started
            example = check_conclusions(bench, workload, daemon)["example"]
        with serve(home, workload) as daemon:
            call(daemon, "check", "--require", example)
            restart = time.perf_counter() - daemon.started
        with (home / "keys").open("wb") as keys:
            run([CETERIS, "reason", *workload.limit_flags, workload.file("spl")], keys)
        insert = report_of(WIRE, "insert", home / "keys", home / "bare.redb")
    against = (
        f"`reason` ({seconds(reason)}) + 1.5 × inserting {insert['keys']:,} keys "
        f"({seconds(insert['seconds'])})"
    )
    floor = reason + 1.5 * insert["seconds"]
    yield Row("Daemon, cold load", seconds, loading, against, floor, "≤ 1")
    yield Row("Restart to first answer", seconds, restart, "the limit", RESTART_SECONDS, "≤ 1")


def update(bench: Bench, workload: Workload) -> Rows:
    with updatable(bench, workload) as daemon, bench.folder() as folder:
        trip = echo("echo-latency", workload)["median"]
        commit = report_of(WIRE, "commits", folder / "bare.redb")
        alone = put_load(daemon, "update-latency", workload)
        together = put_load(daemon, "update-rate", workload)["rate"]
        echoes = echo("separate-echo-rate", workload)["rate"]
    against = f"echo ({seconds(trip)}) + bare commit ({seconds(commit['median'])})"
    floor = trip + commit["median"]
    yield Row("Durable update, median", seconds, alone["median"], against, floor, "≤ 1.5")
    yield Row("Durable updates, 32 writers", rate, together, "one writer", 1 / alone["mean"], "≥ 5")
    yield Row("Durable updates, 32 writers", rate, together, "32 clients of echo", echoes, "≥ 0.8")


def check(bench: Bench, workload: Workload) -> Rows:
    with updatable(bench, workload) as daemon:
        echoes = echo("echo-rate", workload)["rate"]
        checks = put_load(daemon, "check-rate", workload)["rate"]
        trip = echo("echo-latency", workload)["median"]
        busy = put_load(daemon, "check-during-writes", workload)["p99"]
    yield Row("Check, 32 clients", rate, checks, "echo", echoes, "≥ 0.7")
    yield Row("Check during writes, p99", seconds, busy, "echo, median", trip, "< 10")


def scale_update(bench: Bench, workload: Workload) -> Rows:
    def median(sized: Workload) -> float:
        with updatable(bench, sized) as daemon:
            return float(put_load(daemon, "update-latency", sized)["median"])

    small, large = median(workload), median(workload.times(10))
    name = "Durable update at ten times the size, median"
    yield Row(name, seconds, large, "the base size", small, "≤ 1.5")


def views(bench: Bench, workload: Workload) -> Rows:
    def measured(grants: int) -> Report:
        with bench.folder() as home:
            flags: list[Word] = ["--listen=127.0.0.1:0", "--data", home / "data.redb"]
            with server(CETERIS, "serve", *flags) as daemon:
                return report_of(WIRE, "views", daemon.port, str(grants))

    grants = round(GRANTS * workload.factor)
    few, many = measured(100), measured(grants)
    name = f"Check with a context, {grants:,} grants, median"
    yield Row(name, seconds, many["context"], "100 grants", few["context"], "≤ 3")
    yield Row(name, seconds, many["context"], "a plain Check", many["plain"], "≤ 3")
    name = "Write beside 16 heavy readers, median"
    yield Row(name, seconds, many["busy_write"], "an idle daemon", many["idle_write"], "≤ 5")


def churn(bench: Bench, workload: Workload) -> Rows:
    pairs = round(CHURNED_PAIRS * workload.factor)
    run_reason(bench, workload)
    with (
        home_with(bench, workload.file("spl")) as home,
        serve(home, workload, SHORT_HISTORY) as daemon,
    ):
        readings = []
        for first in 0, pairs:
            report_of(WIRE, "churn", daemon.port, str(first), str(pairs))
            readings.append((daemon.resident_bytes(), (home / "data.redb").stat().st_size))
        check_conclusions(bench, workload, daemon)
    for name, (early, late) in zip(("memory", "file"), zip(*readings)):
        measure = f"After {2 * pairs:,} new facts came and went, {name}"
        yield Row(measure, memory, late, "after half of them", early, "≤ 1.1")


def churn_time(bench: Bench, workload: Workload) -> Rows:
    """Compares bulk writes with those of the first release, which kept no history of facts."""
    if not bench.has_peers:
        return
    pairs = round(CHURNED_PAIRS * workload.factor)
    run_reason(bench, workload)

    def measured(program: Path) -> float:
        with home_with(bench, workload.file("spl")) as home:
            files: list[Word] = ["--data", home / "data.redb", "--watch", home / "theories"]
            with server(program, "serve", "--listen=127.0.0.1:0", *files) as daemon:
                started = time.perf_counter()
                report_of(WIRE, "churn", daemon.port, "0", str(pairs))
                took = time.perf_counter() - started
                check_conclusions(bench, workload, daemon)
        return took

    name = f"{pairs:,} facts in and out, ten a call, 32 clients"
    theirs = measured(first_release())
    yield Row(name, seconds, measured(CETERIS), f"commit {FIRST_RELEASE}", theirs, "≤ 1")
