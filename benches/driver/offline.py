"""The measures that need no daemon: `ceteris reason`, and the engine as a library."""

import tempfile
import time
from collections.abc import Callable
from typing import TypeVar

from .bench import Bench
from .processes import Report, Usage, Word, report_of, run
from .setup import CETERIS, CLINGO, DIGEST, ENGINE, PEERS
from .table import Row, Rows, memory, seconds
from .workload import SHAPES, Workload

DIFFERENTIAL = "differential-dataflow"
BYTES_A_CONCLUSION = 150
# The workloads whose updates some measure times.
UPDATED = ["access", "reach", "points-to", "totals", "paths", "control"]
# The share of clingo's time to stay within, where it is not a tenth.
TIME_TARGETS = {"pricing": 0.0667, "access": 0.0667, "reach": 0.0667, "points-to": 0.2}
TIME_TARGETS |= dict.fromkeys(SHAPES, 0.125)
MOST_ATTEMPTS = 3
PATIENCE_SECONDS = 20

Outcome = TypeVar("Outcome")


def fastest(attempt: Callable[[], Outcome], cost: Callable[[Outcome], float]) -> Outcome:
    """A short run is at the mercy of the host, which may have taken back the machine's free pages."""
    started, outcomes = time.perf_counter(), [attempt()]
    while len(outcomes) < MOST_ATTEMPTS and time.perf_counter() - started < PATIENCE_SECONDS:
        outcomes.append(attempt())
    return min(outcomes, key=cost)


def fastest_load(*command: Word) -> Report:
    return fastest(lambda: report_of(*command), lambda report: report["load"])


def text_to_text(bench: Bench, workload: Workload, system: str, *command: Word) -> Usage:
    with tempfile.TemporaryFile(dir=bench.scratch) as output:

        def attempt() -> Usage:
            output.seek(0)
            output.truncate()
            return run(command, output)

        usage = fastest(attempt, lambda usage: usage.seconds)
        output.seek(0)
        bench.answers.check(workload, system, report_of(DIGEST, stdin=output))
    return usage


def run_reason(bench: Bench, workload: Workload) -> Usage:
    if workload not in bench.reasoned:
        command: list[Word] = [CETERIS, "reason", *workload.limit_flags, workload.file("spl")]
        bench.reasoned[workload] = text_to_text(bench, workload, "`reason`", *command)
    return bench.reasoned[workload]


def run_engine(bench: Bench, workload: Workload) -> Report:
    if workload not in bench.engine_reports:
        flags = ["--update"] if workload.name in UPDATED else []
        report = fastest_load(ENGINE, workload.file("rest.spl"), workload.file("updates"), *flags)
        bench.engine_reports[workload] = bench.answers.check(workload, "the engine", report)
    return bench.engine_reports[workload]


def reason(bench: Bench, workload: Workload) -> Rows:
    ours, theirs = run_reason(bench, workload), None
    if bench.has_peers:
        arguments: list[Word] = ["--verbose=0", "--warn=none", workload.file("lp")]
        theirs = text_to_text(bench, workload, "clingo", *CLINGO, *arguments)
    taken, peak = (theirs.seconds, theirs.peak_bytes) if theirs else (None, None)
    target = f"≤ {TIME_TARGETS.get(workload.name, 0.1)}"
    yield Row("`reason`, time", seconds, ours.seconds, "clingo", taken, target)
    yield Row("`reason`, memory", memory, ours.peak_bytes, "clingo", peak, "≤ 1")


def scale(bench: Bench, workload: Workload) -> Rows:
    small, large = run_reason(bench, workload), run_reason(bench, workload.times(10))
    name, against = "`reason` at ten times the size", "the base size"
    yield Row(f"{name}, time", seconds, large.seconds, against, small.seconds, "≤ 12")
    yield Row(f"{name}, memory", memory, large.peak_bytes, against, small.peak_bytes, "≤ 11")


def engine_load(bench: Bench, workload: Workload) -> Rows:
    ours, theirs = run_engine(bench, workload)["load"], None
    if bench.has_peers:
        report = fastest_load(PEERS, "ascent", workload.name, workload.file("spl"))
        theirs = bench.answers.check(workload, "ascent", report)["load"]
    yield Row("Engine, cold load", seconds, ours, "ascent", theirs, "≤ 1.5")


def engine_update(bench: Bench, workload: Workload) -> Rows:
    ours, theirs = run_engine(bench, workload)["updates"], {}
    if bench.has_peers:
        files = workload.file("spl"), workload.file("updates")
        report = report_of(PEERS, "differential", workload.name, *files)
        theirs = bench.answers.check(workload, DIFFERENTIAL, report)["updates"]
    median_target = "< 1" if workload.name == "totals" else "≤ 0.1"
    for figure, target in ("median", median_target), ("p99", "< 1"):
        name = f"Engine, one update, {figure}"
        yield Row(name, seconds, ours[figure], DIFFERENTIAL, theirs.get(figure), target)


def engine_memory(bench: Bench, workload: Workload) -> Rows:
    report = run_engine(bench, workload)
    each = report["resident"] / report["conclusions"]["count"]
    yield Row("Engine, memory a conclusion", memory, each, "the limit", BYTES_A_CONCLUSION, "≤ 1")


def update_share(bench: Bench, workload: Workload) -> Rows:
    report = run_engine(bench, workload)
    for figure, target in ("median", "≤ 0.001"), ("p99", "≤ 0.01"):
        ours, name = report["updates"][figure], f"Engine, one update, {figure}"
        yield Row(name, seconds, ours, "its cold load", report["load"], target)


def group(bench: Bench, workload: Workload) -> Rows:
    sizes = workload.times(0.001), workload
    small, large = (run_engine(bench, each)["updates"]["median"] for each in sizes)
    name = "Engine, the least row out or in, median"
    yield Row(name, seconds, large, "a thousandth of the rows", small, "≤ 3")


def key(bench: Bench, workload: Workload) -> Rows:
    return load_against_a_tenth(bench, workload, "≤ 12")


def growth(bench: Bench, workload: Workload) -> Rows:
    return load_against_a_tenth(bench, workload, "≤ 15")


def load_against_a_tenth(bench: Bench, workload: Workload, target: str) -> Rows:
    small, large = (run_engine(bench, each)["load"] for each in (workload.times(0.1), workload))
    yield Row("Engine, cold load", seconds, large, "a tenth of the size", small, target)
