"""`ceteris postgres follow` and `publish`, with a temporary PostgreSQL server."""

import re
import statistics
import subprocess
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from .bench import Bench
from .postgres import Postgres, find_programs, postgres
from .processes import Failure, Server, Word, child, output_of, report_of, server
from .served import call
from .setup import CETERIS
from .table import Row, Rows, seconds
from .workload import Workload

ROWS = 1_000_000
PGBENCH_SCALE = 4
PGBENCH_SECONDS = 15
SAMPLES = 300
CATCH_UP_SECONDS = 1.0
LATENCY_SECONDS = 0.02

THEORY = """
(predicate order ((id integer) (customer symbol) (amount decimal) (day date)))
(predicate account ((aid integer) (bid integer) (abalance integer)))
(predicate teller ((tid integer) (tbalance integer)))
(predicate branch ((bid integer) (bbalance integer)))
(predicate member ((person integer) (team integer)))
(predicate reads ((person integer) (team integer)))
(normally (and (member ?person ?team) (unless (banned ?person))) (reads ?person ?team))
"""
# Each sample runs from just before a commit until the published row is visible.
LATENCIES = """
CREATE TEMPORARY TABLE samples (seconds float8);
DO $$ DECLARE started timestamptz; BEGIN FOR n IN 1..{samples} LOOP
    INSERT INTO members VALUES (-n, 0);
    started := clock_timestamp();
    COMMIT;
    WHILE NOT EXISTS (SELECT FROM reads WHERE person = -n) LOOP PERFORM pg_sleep(0.001); END LOOP;
    INSERT INTO samples VALUES (extract(epoch FROM clock_timestamp() - started));
END LOOP; END $$;
TABLE samples;
"""


@contextmanager
def declared_daemon(bench: Bench) -> Iterator[Server]:
    with bench.folder() as home:
        (home / "schema.spl").write_text(THEORY)
        with server(CETERIS, "serve", "--listen=127.0.0.1:0", "--data", home / "data") as daemon:
            call(daemon, "put", str(home / "schema.spl"))
            yield daemon


def job(
    verb: str, database: Postgres, daemon: Server, *tables: str
) -> AbstractContextManager[subprocess.Popen[bytes]]:
    command: list[Word] = [CETERIS, "postgres", verb, database.url, address(daemon)]
    return child([*command, *(f"--table={it}" for it in tables)], subprocess.DEVNULL)


def address(daemon: Server) -> str:
    return f"--server=127.0.0.1:{daemon.port}"


def catch_up(database: Postgres, daemon: Server) -> None:
    position = database.run("SELECT pg_logical_emit_message(true, 'ceteris', '')").strip()
    output_of(CETERIS, "postgres", "wait", position, address(daemon), "--within=5m")


def require_facts(daemon: Server, count: int) -> None:
    if report_of(CETERIS, "status", "--format=json", address(daemon))["facts"] != count:
        raise Failure(f"the daemon does not have {count:,} facts")


def snapshot(bench: Bench, database: Postgres, rows: int) -> Row:
    database.run(
        f"""CREATE TABLE orders AS SELECT n id, 'customer' || n % 5000 customer,
                (n % 9973 / 100.0)::numeric(8, 2) amount, date '2026-01-01' + n % 365 AS day
            FROM generate_series(1, {rows}) n;
            ALTER TABLE orders ADD PRIMARY KEY (id); VACUUM ANALYZE orders; CHECKPOINT"""
    )
    with bench.folder() as folder, declared_daemon(bench) as daemon:
        (folder / "orders.csv").write_text(database.run("COPY orders TO STDOUT CSV HEADER"))
        started = time.perf_counter()
        call(daemon, "import", "--into=order", str(folder / "orders.csv"))
        imported = time.perf_counter() - started
        require_facts(daemon, rows)
    with declared_daemon(bench) as daemon:
        started = time.perf_counter()
        with job("follow", database, daemon, "orders=order"):
            catch_up(database, daemon)
            followed = time.perf_counter() - started
        # The follower's position is a fact too.
        require_facts(daemon, rows + 1)
    return Row(f"Snapshot of {rows:,} rows", seconds, followed, "CSV import", imported, "≤ 1.5")


def pgbench(bench: Bench, database: Postgres, factor: float) -> Row:
    scale, duration = (max(1, round(it * factor)) for it in (PGBENCH_SCALE, PGBENCH_SECONDS))
    output_of(*database.pgbench, "--initialize", f"--scale={scale}")
    tables = ["pgbench_accounts=account", "pgbench_tellers=teller", "pgbench_branches=branch"]
    with declared_daemon(bench) as daemon, job("follow", database, daemon, *tables):
        catch_up(database, daemon)
        report = output_of(*database.pgbench, "--client=4", "--jobs=2", f"--time={duration}")
        started = time.perf_counter()
        catch_up(database, daemon)
        behind = time.perf_counter() - started
        changed = "(and (account ?a _ ?b) (!= ?b 0))"
        ours = report_of(CETERIS, "select", changed, "--format=json", address(daemon))["rows"]
        theirs = database.run("SELECT aid, abalance FROM pgbench_accounts WHERE abalance <> 0")
        if sorted(f"{account}|{balance}" for account, balance in ours) != sorted(theirs.split()):
            raise Failure("the balances differ from PostgreSQL's")
    rate = int(re.findall(rb"tps = (\d+)", report)[0])
    name = f"Catching up after {duration} s of `pgbench` at {rate:,} transactions a second"
    return Row(name, seconds, behind, "the limit", CATCH_UP_SECONDS, "≤ 1")


def round_trip(bench: Bench, database: Postgres, rows: int) -> Row:
    database.run(
        f"""CREATE TABLE members (person int PRIMARY KEY, team int);
            INSERT INTO members SELECT n, n % 100 FROM generate_series(1, {rows}) n"""
    )
    with declared_daemon(bench) as daemon, job("follow", database, daemon, "members=member"):
        catch_up(database, daemon)
        with job("publish", database, daemon, "reads=reads") as publisher:
            while database.run("SELECT to_regclass('reads')").strip() != "reads":
                if publisher.poll() is not None:
                    raise Failure("the publisher ended")
                time.sleep(0.1)
            samples = database.run(LATENCIES.format(samples=SAMPLES)).split()
    median = statistics.median(map(float, samples))
    name = f"From a commit to its row among {rows:,} published rows, median"
    return Row(name, seconds, median, "the limit", LATENCY_SECONDS, "< 1")


def replication(bench: Bench, workload: Workload) -> Rows:
    programs, rows = find_programs(), round(ROWS * workload.factor)
    if programs is None:
        return
    with postgres(programs, wal_level="logical") as database:
        yield snapshot(bench, database, rows)
        yield pgbench(bench, database, workload.factor)
        yield round_trip(bench, database, rows // 10)
