"""Measures Ceteris beside its peers and the machine's floors, and prints a Markdown table.

Exits with 1 if answers disagree or a program fails. A missed target shows only in the table.
"""

import argparse
import math
import signal
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from . import (
    bulk,
    cluster,
    decisions,
    drive,
    locality,
    offline,
    orders,
    replication,
    served,
    setup,
    shipping,
    table,
    tenants,
    trim,
)
from .bench import Bench
from .processes import Failure
from .workload import SHAPES, USUAL, WITH_TWINS, Workload

# Each measure, and the workloads that it applies to.
MEASURES: dict[str, tuple[Callable[[Bench, Workload], table.Rows], list[str]]] = {
    "reason": (offline.reason, SHAPES + WITH_TWINS),
    "engine-load": (offline.engine_load, ["access", "reach"]),
    "engine-update": (offline.engine_update, ["access", "reach", "totals"]),
    "engine-memory": (offline.engine_memory, ["access"]),
    "update-share": (offline.update_share, ["points-to", "paths", "control"]),
    "group": (offline.group, ["totals"]),
    "key": (offline.key, ["table", "rivals"]),
    "growth": (offline.growth, ["paths", "control"]),
    "daemon-load": (served.load, WITH_TWINS),
    "import": (bulk.import_rows, ["pricing"]),
    "deadlines": (bulk.deadlines, ["pricing"]),
    "update": (served.update, ["pricing"]),
    "check": (served.check, ["pricing"]),
    "views": (served.views, ["pricing"]),
    "decide": (decisions.decide, ["grants"]),
    "orders": (orders.orders, ["orders"]),
    "drive": (drive.drive, ["drive"]),
    "locality": (locality.locality, ["drive"]),
    "cluster": (cluster.cluster, ["pricing"]),
    "trim": (trim.trim, ["pricing"]),
    "tenants": (tenants.many, ["pricing"]),
    "fairness": (tenants.fairness, ["pricing"]),
    "prove": (shipping.prove, ["table"]),
    "replay": (shipping.replay, ["grants"]),
    "postgres": (replication.replication, ["pricing"]),
    "churn": (served.churn, ["pricing"]),
    "churn-time": (served.churn_time, ["pricing"]),
    "scale": (offline.scale, ["pricing", "chain", "levels"]),
    "scale-update": (served.scale_update, ["pricing"]),
}


def factor(text: str) -> float:
    if not 0.001 <= float(text) < math.inf:
        raise argparse.ArgumentTypeError("it must be a number from 0.001 up")
    return float(text)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="benches/run", description=__doc__)
    add = parser.add_argument
    for short, long, names in ("-m", "--measures", MEASURES), ("-w", "--workloads", USUAL):
        hint = f"any of {', '.join(names)} (default: all)"
        add(short, long, nargs="+", choices=names, default=names, metavar="NAME", help=hint)
    add("-s", "--size", type=factor, default=1.0, metavar="FACTOR", help="times the usual sizes")
    add("--no-peers", action="store_true", help="skip all systems but Ceteris")
    add("--no-build", action="store_true", help="use the programs as they were last built")
    arguments = parser.parse_args()
    if not any(set(MEASURES[name][1]) & set(arguments.workloads) for name in arguments.measures):
        parser.error("none of these measures applies to any of these workloads")
    return arguments


def run_measures(bench: Bench, measures: list[str], workloads: list[str], size: float) -> bool:
    """Prints each row as it is measured, and tells whether every measure ran and agreed."""
    is_sound = True
    for name in measures:
        measure, applicable = MEASURES[name]
        for workload in (Workload(each, size) for each in applicable if each in workloads):
            try:
                for row in measure(bench, workload):
                    print(row.markdown(workload.name), flush=True)
            except Failure as failure:
                is_sound = False
                print(table.failed(name, workload.name), flush=True)
                print(f"{name} on {workload.name}: {failure}", file=sys.stderr)
    return is_sound


def main() -> int:
    arguments = parse_arguments()
    has_peers = not arguments.no_peers
    if not arguments.no_build:
        setup.build()
    if has_peers and "reason" in arguments.measures:
        setup.install_clingo()
    if has_peers and "orders" in arguments.measures:
        setup.install_zen()
    if has_peers and {"decide", "orders"} & set(arguments.measures):
        setup.install_opa()
    setup.CACHE.mkdir(exist_ok=True)
    # Not the system's temporary folder, which may be in memory, where a commit costs nothing.
    with tempfile.TemporaryDirectory(prefix="run-", dir=setup.CACHE) as scratch:
        bench = Bench(Path(scratch), has_peers)
        print(f"{setup.describe_machine()}; {arguments.size:g} times the usual sizes.\n")
        print(table.HEADING, flush=True)
        is_sound = run_measures(bench, arguments.measures, arguments.workloads, arguments.size)
    print("", *bench.answers.agreements(), sep="\n")
    return 0 if is_sound else 1


if __name__ == "__main__":
    # Unwinding ends the child processes and removes the databases.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        sys.exit(main())
    except Failure as failure:
        sys.exit(str(failure))
