"""A temporary PostgreSQL server, and `psql` as its client."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .processes import Word, free_port, output_of


def find_programs() -> Path | None:
    """The folder of the server's programs. Debian keeps them off the PATH."""
    found = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None
    )
    return Path(found).resolve().parent if found else None


class Postgres:
    def __init__(self, programs: Path, port: int) -> None:
        address = ["--host=127.0.0.1", f"--port={port}", "--username=postgres"]
        self.url = f"postgresql://postgres@127.0.0.1:{port}/postgres"
        self.pgbench: list[Word] = [programs / "pgbench", self.url]
        self.psql: list[Word] = [programs / "psql", *address, "-XqAt", "--set=ON_ERROR_STOP=1"]

    def run(self, script: str) -> str:
        with tempfile.TemporaryFile() as file:
            file.write(script.encode())
            file.seek(0)
            return output_of(*self.psql, stdin=file).decode()

    def timed(self, preparation: str, statements: list[str]) -> list[tuple[list[str], float]]:
        """The rows of each statement, and the seconds until the client had received them all."""
        output = self.run(
            f"{preparation}\n\\timing on\n" + "".join(f"{it};\n" for it in statements)
        )
        parts = re.split(r"^Time: ([\d.]+) ms.*\n", output, flags=re.MULTILINE)
        return [
            (rows.split(), float(time) / 1000)
            for rows, time in zip(parts[:-1:2], parts[1::2], strict=True)
        ]


@contextmanager
def postgres(programs: Path, wal_level: str = "replica") -> Iterator[Postgres]:
    with tempfile.TemporaryDirectory() as home:
        # The server refuses to run as root.
        as_owner = ["runuser", "-u", "postgres", "--"] if os.geteuid() == 0 else []
        if as_owner:
            shutil.chown(home, "postgres")
        data, port = f"--pgdata={home}/data", free_port()
        output_of(*as_owner, programs / "initdb", data, "--username=postgres", "--auth=trust", "-N")
        control: list[Word] = [*as_owner, programs / "pg_ctl", data, f"--log={home}/log", "--wait"]
        settings = f"-p {port} -h 127.0.0.1 -k {home} -c work_mem=64MB -c random_page_cost=1.1"
        output_of(*control, f"--options={settings} -c wal_level={wal_level}", "start")
        try:
            yield Postgres(programs, port)
        finally:
            output_of(*control, "--mode=immediate", "stop")
