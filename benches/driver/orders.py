"""A decision that prices an order: in process beside GoRules ZEN, and over HTTP beside OPA."""

import hashlib
from pathlib import Path

from .bench import Bench
from .decisions import OPA_FLAGS
from .order_policies import write_orders
from .processes import Report, Word, free_port, report_of, silent_server
from .served import home_with, serve
from .setup import DECIDE, VENV, WIRE, find_opa
from .table import Row, Rows, rate
from .workload import Workload

ZEN: list[Word] = [VENV / "bin" / "python", Path(__file__).with_name("zen_orders.py")]


def orders(bench: Bench, workload: Workload) -> Rows:
    def rate_of(system: str, *command: Word) -> float:
        """Runs a program that prints its rate and every output, and compares the outputs."""
        report = report_of(*command, folder / "orders.questions")
        outputs = [(it["total"], it["shipping"], it["review"]) for it in report["outputs"]]
        digest = hashlib.sha256(repr(outputs).encode()).hexdigest()[:16]
        answers: Report = {"conclusions": {"count": len(outputs), "sum": digest}}
        bench.answers.check(workload, system, answers)
        return float(report["rate"])

    zen = opa = None
    with bench.folder() as folder:
        write_orders(workload.size, folder)
        library = rate_of("the library", DECIDE, folder / "orders.spl", "order")
        with home_with(bench, folder / "orders.spl") as home, serve(home, workload) as daemon:
            served = rate_of("the daemon", WIRE, "documents", daemon.port, "ceteris")
        if bench.has_peers:
            zen = rate_of("ZEN", *ZEN, folder / "orders.jdm")
        if bench.has_peers and (program := find_opa()):
            files, port = (folder / "orders.rego", folder / "orders.json"), free_port()
            command: list[Word] = [program, "run", "--server", f"--addr=127.0.0.1:{port}"]
            with silent_server(port, *command, *OPA_FLAGS, *files) as agent:
                opa = rate_of("OPA", WIRE, "documents", agent.port, "opa")
    yield Row("Pricing an order in process, one thread", rate, library, "ZEN", zen, "≥ 1")
    yield Row("Pricing an order over HTTP, 32 clients", rate, served, "OPA", opa, "≥ 1")
