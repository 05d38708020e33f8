"""A small application whose data is in PostgreSQL, and whose permissions Ceteris derives.

The application writes only to its own tables. With a daemon running, and with the PG* variables
naming a database whose wal_level is logical, run this in the example's folder:

    pip install ../../clients/python "psycopg[binary]"
    psql -f schema.sql
    ceteris put policy.spl
    ceteris postgres follow postgresql:// \\
        --table members=teammate --table documents=team-document --table suspensions=locked-out &
    ceteris postgres publish postgresql:// --table may-open=may_open &

    python app.py join ann finance
    python app.py open ann 1
    python app.py list ann
    python app.py suspend ann
"""

import os
import sys
from typing import LiteralString

import psycopg
from ceteris import Client, Decision
from psycopg.rows import TupleRow

Database = psycopg.Connection[TupleRow]

OPEN: Decision[dict[str, object], dict[str, bool]] = Decision("open")


def write(database: Database, ceteris: Client, sql: LiteralString, *values: str) -> None:
    """Commits a statement, and returns once every decision reflects it."""
    database.execute(sql, values)
    [(position,)] = database.execute("SELECT pg_logical_emit_message(true, 'ceteris', '')::text")
    ceteris.wait_for_postgres(position)


def may_open(ceteris: Client, person: str, document: int) -> bool:
    return ceteris.decide(OPEN, {"person": person, "document": document}).output["allowed"]


def visible_titles(database: Database, person: str) -> list[str]:
    """The published table lets PostgreSQL filter, sort and page by permission."""
    sql = """SELECT title FROM documents JOIN may_open ON document_id = id
             WHERE person = %s ORDER BY title LIMIT 20"""
    return [title for (title,) in database.execute(sql, [person])]


def main(database: Database, ceteris: Client, arguments: list[str]) -> None:
    match arguments:
        case ["join", person, team]:
            write(database, ceteris, "INSERT INTO members VALUES (%s, %s)", person, team)
        case ["suspend", person]:
            write(database, ceteris, "INSERT INTO suspensions VALUES (%s)", person)
        case ["open", person, document] if document.isdecimal():
            print("allowed" if may_open(ceteris, person, int(document)) else "denied")
        case ["list", person]:
            print(", ".join(visible_titles(database, person)))
        case _:
            sys.exit("usage: join PERSON TEAM | suspend PERSON | open PERSON ID | list PERSON")


if __name__ == "__main__":
    address = os.environ.get("CETERIS_SERVER", "127.0.0.1:50051")
    with psycopg.connect(autocommit=True) as connection, Client(address) as client:
        main(connection, client, sys.argv[1:])
