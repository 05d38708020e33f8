"""Child processes: timed, bounded in time, and never left behind."""

import json
import os
import socket
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

LONGEST_LIFE_SECONDS = 900

Word = str | Path
# The JSON object that a program of the harness prints.
Report = dict[str, Any]


class Failure(Exception):
    """A program failed, or its answer was wrong."""


@dataclass(frozen=True)
class Usage:
    seconds: float
    peak_bytes: int


@dataclass(frozen=True)
class Server:
    port: str
    # The reading of `time.perf_counter` just before the process began.
    started: float
    process_id: int

    def resident_bytes(self) -> int:
        pages = Path(f"/proc/{self.process_id}/statm").read_text().split()[1]
        return int(pages) * os.sysconf("SC_PAGE_SIZE")


@contextmanager
def child(
    command: Sequence[Word], stdout: IO[bytes] | int, stdin: IO[bytes] | None = None
) -> Iterator[subprocess.Popen[bytes]]:
    """A process that is killed on leaving. A failure meanwhile gets the end of its log."""
    with tempfile.TemporaryFile() as log:
        try:
            process = subprocess.Popen(command, stdin=stdin, stdout=stdout, stderr=log)
        except OSError as error:
            raise Failure(error) from error
        watchdog = threading.Timer(LONGEST_LIFE_SECONDS, process.kill)
        watchdog.start()
        with process:
            try:
                yield process
            except Failure as failure:
                log.seek(0)
                ending = log.read()[-2000:].decode(errors="replace")
                raise Failure(f"{failure}\n{' '.join(map(str, command))}\n{ending}") from None
            finally:
                watchdog.cancel()
                process.kill()


def run(command: Sequence[Word], stdout: IO[bytes], stdin: IO[bytes] | None = None) -> Usage:
    started = time.perf_counter()
    with child(command, stdout, stdin) as process:
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode != 0:
            raise Failure(f"exit status {process.returncode}")
    return Usage(seconds, usage.ru_maxrss * 1024)


def output_of(*command: Word, stdin: IO[bytes] | None = None) -> bytes:
    with tempfile.TemporaryFile() as output:
        run(command, output, stdin)
        output.seek(0)
        return output.read()


def report_of(*command: Word, stdin: IO[bytes] | None = None) -> Report:
    report: Report = json.loads(output_of(*command, stdin=stdin))
    return report


@contextmanager
def server(*command: Word) -> Iterator[Server]:
    """A server that has said where it listens. Leaving kills it, as a crash would."""
    started = time.perf_counter()
    with child(command, subprocess.PIPE) as process:
        assert process.stdout
        line = process.stdout.readline().decode().strip()
        if not line.startswith("listening on 127.0.0.1:"):
            raise Failure("the server did not start")
        yield Server(line.rpartition(":")[2], started, process.pid)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as placeholder:
        return int(placeholder.getsockname()[1])


@contextmanager
def silent_server(port: int, *command: Word) -> Iterator[Server]:
    """As `server`, for a program that was told its port, and does not say when it listens."""
    started = time.perf_counter()
    with child(command, subprocess.DEVNULL) as process:
        while not is_listening(port):
            if process.poll() is not None:
                raise Failure("the server did not start")
            time.sleep(0.05)
        yield Server(str(port), started, process.pid)


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
