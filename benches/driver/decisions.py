"""Decisions with a context over HTTP, beside Open Policy Agent."""

from .bench import Bench
from .processes import Report, Server, Word, free_port, report_of, silent_server
from .served import home_with, serve
from .setup import WIRE, find_opa
from .table import Row, Rows, rate, seconds
from .workload import Workload

# By default it logs every request, and asks the internet for a newer version.
OPA_FLAGS = ["--log-level=error", "--skip-version-check", "--optimize-store-for-read-speed"]


def decide(bench: Bench, workload: Workload) -> Rows:
    def ask(server: Server, dialect: str, system: str) -> Report:
        report = report_of(WIRE, "decide", server.port, dialect, workload.file("questions"))
        return bench.answers.check(workload, system, report)

    with home_with(bench, workload.file("spl")) as home, serve(home, workload) as daemon:
        ours, theirs = ask(daemon, "ceteris", "the daemon"), {}
    if bench.has_peers and (opa := find_opa()):
        files, port = (workload.file("rego"), workload.file("json")), free_port()
        command: list[Word] = [opa, "run", "--server", f"--addr=127.0.0.1:{port}", *OPA_FLAGS]
        with silent_server(port, *command, *files) as agent:
            theirs = ask(agent, "opa", "OPA")
    name = "Decisions with a context over HTTP, 32 clients"
    yield Row(name, rate, ours["rate"], "OPA", theirs.get("rate"), "≥ 2")
    yield Row(f"{name}, p99", seconds, ours["p99"], "OPA", theirs.get("p99"), "< 1")
