"""On-demand permissions of a shared drive, beside PostgreSQL's recursive queries."""

import json
import random
import statistics
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from . import drive_model
from .bench import Bench
from .http_client import HttpClient, served
from .postgres import find_programs, postgres
from .processes import Failure
from .table import Row, Rows, memory, seconds
from .workload import Workload

CHECKS = 1000
BATCH = 100
LISTS = 9
WRITES = 200
SUGGESTIONS = 21
FIRST_PAGE = 50
FACTS_AT_ONCE = 10_000

# An answer, and the seconds that it took.
Timed = tuple[list[str], float]


class Client(HttpClient):
    def check(self, pairs: list[tuple[str, str]], context: list[str]) -> Timed:
        literals = [f"(viewer {user} {document})" for user, document in pairs]
        reply, taken = self.call("check", {"literals": literals, "context": context})
        return ["t" if it.get("proved") else "f" for it in json.loads(reply)["answers"]], taken

    def look_up(self, user: str) -> Timed:
        """Checks one stored fact, which costs little more than the round trip."""
        reply, taken = self.call("check", {"literals": [f"(account {user})"]})
        return ["t" if json.loads(reply)["answers"][0]["proved"] else "f"], taken

    def suggest(self, user: str, document: str) -> float:
        reply, taken = self.call("suggest", {"literal": f"(viewer {user} {document})"})
        if not json.loads(reply)["suggestions"]:
            raise Failure(f"nothing is suggested for {user} and {document}")
        return taken

    def query(self, pattern: str, page_size: int | None = None) -> Timed:
        """The values of the pattern's variable: one page of this size, or else all."""
        values, total, token = list[str](), 0.0, ""
        column = pattern.strip("()").split().index("?x")
        while True:
            request = {"pattern": pattern, "page_size": page_size or 100_000, "page_token": token}
            reply, taken = self.call("query", request)
            page, total = json.loads(reply), total + taken
            texts = (it["literal"] for it in page.get("conclusions", []))
            values += [text.strip("()").split()[column] for text in texts]
            if page_size or not (token := page.get("next_page_token")):
                return values, total


@dataclass(frozen=True)
class Questions:
    checks: list[tuple[str, str]]
    users: list[str]
    documents: list[str]

    @staticmethod
    def about(facts: drive_model.Facts, seed: int) -> "Questions":
        choose = random.Random(seed)
        users = [row[0] for row in facts["account"]]
        documents = [row[0] for row in facts["parent"] if row[0].startswith("d")]
        checks = [(choose.choice(users), choose.choice(documents)) for _ in range(CHECKS)]
        checks += [(user, document) for user, document in facts["blocked"][:10]]
        return Questions(checks, choose.choices(users, k=LISTS), choose.choices(documents, k=LISTS))


@contextmanager
def loaded(bench: Bench, facts: drive_model.Facts) -> Iterator[Client]:
    texts = [f"({name} {' '.join(row)})" for name, rows in facts.items() for row in rows]
    with served(bench) as daemon:
        client = Client(daemon)
        client.call("put-theory", {"name": "drive", "text": drive_model.RULES})
        for start in range(0, len(texts), FACTS_AT_ONCE):
            client.call("assert", {"facts": texts[start : start + FACTS_AT_ONCE]})
        yield client


def checks(client: Client, questions: Questions, has_context: bool) -> list[Timed]:
    def context(user: str) -> list[str]:
        return [f"(member {user} visitors)"] if has_context else []

    return [client.check([pair], context(pair[0])) for pair in questions.checks]


def ask_postgres(facts: drive_model.Facts, questions: Questions) -> list[list[Timed]] | None:
    """The checks, the lists for users and for documents, and the lookups, if it is installed."""
    if not (programs := find_programs()):
        return None
    copies = (
        f"COPY {name} FROM STDIN;\n" + "".join("\t".join(row) + "\n" for row in rows) + "\\.\n"
        for name, rows in facts.items()
    )
    statements = [
        [f"EXECUTE may_view('{user}', '{document}')" for user, document in questions.checks],
        [f"EXECUTE visible_to('{user}')" for user in questions.users],
        [f"EXECUTE viewers_of('{document}')" for document in questions.documents],
        [f"EXECUTE has_account('{user}')" for user, _ in questions.checks],
    ]
    with postgres(programs) as database:
        database.run(drive_model.SCHEMA + "".join(copies) + "VACUUM ANALYZE;")
        return [database.timed(drive_model.QUERIES, each) for each in statements]


def median(answers: list[Timed]) -> float:
    return statistics.median(taken for _, taken in answers)


def require_same(what: str, ours: list[Timed], expected: list[list[str]]) -> None:
    if [answer for answer, _ in ours] != expected:
        raise Failure(f"the answers differ: {what}")


def drive(bench: Bench, workload: Workload) -> Rows:
    facts, few_facts = (drive_model.generate(workload.factor / it) for it in (1, 100))
    # Each measure has its own random checks, because the daemon keeps the rows that it has read.
    questions, in_context, in_batches = (Questions.about(facts, seed) for seed in (2, 3, 4))
    with loaded(bench, few_facts) as client:
        small = [checks(client, Questions.about(few_facts, 2 + it), it) for it in (False, True)]
    with loaded(bench, facts) as client:
        plain, with_context = checks(client, questions, False), checks(client, in_context, True)
        lookups = [client.look_up(user) for user, _ in questions.checks]
        resident = client.daemon.resident_bytes()
        starts = range(0, CHECKS, BATCH)
        batches = [client.check(in_batches.checks[at : at + BATCH], []) for at in starts]
        without_context, singly = (checks(client, it, False) for it in (in_context, in_batches))
        visible = [client.query(f"(viewer {user} ?x)") for user in questions.users]
        first = [client.query(f"(viewer {user} ?x)", FIRST_PAGE) for user in questions.users]
        viewers = [client.query(f"(viewer ?x {document})") for document in questions.documents]
        suggesting = [client.suggest(*pair) for pair in questions.checks[:SUGGESTIONS]]
        writes = [
            [client.call("assert", {"facts": [fact.format(number)]})[1] for number in range(WRITES)]
            for fact in ("(member new{} everyone)", "(note new{} unread)")
        ]
    require_same("with a context", with_context, [answer for answer, _ in without_context])
    require_same(
        "batches", batches, [[it[0][0] for it in singly[at : at + BATCH]] for at in starts]
    )
    require_same("first pages", first, [answer[:FIRST_PAGE] for answer, _ in visible])
    theirs: list[float | None] = [None] * 4
    if answers := ask_postgres(facts, questions) if bench.has_peers else None:
        for ours, expected in zip([plain, visible, viewers, lookups], answers, strict=True):
            require_same("PostgreSQL", ours, [answer for answer, _ in expected])
        theirs = [median(each) for each in answers]

    yield Row("On demand, memory after the load", memory, resident, "the limit", 300e6, "≤ 1")
    for name, ours, few in zip(["", " with a context"], [plain, with_context], small, strict=True):
        measure = f"On demand, one check{name}"
        yield Row(measure, seconds, median(ours), "PostgreSQL", theirs[0], "≤ 0.333")
        own = median(ours) - median(lookups)
        other = None if theirs[0] is None or theirs[3] is None else theirs[0] - theirs[3]
        yield Row(f"{measure}, beyond a lookup", seconds, own, "PostgreSQL", other, "≤ 0.333")
        yield Row(measure, seconds, median(ours), "a hundredth of the size", median(few), "≤ 3")
    for measure, ours, against, figure, target in [
        (f"{BATCH} checks in a batch", batches, "one check", median(plain), "≤ 30"),
        ("all that one user sees", visible, "PostgreSQL", theirs[1], "≤ 1"),
        ("all who see one document", viewers, "PostgreSQL", theirs[2], "≤ 1"),
        (f"the first {FIRST_PAGE} that one user sees", first, "all", median(visible), "≤ 0.1"),
    ]:
        yield Row(f"On demand, {measure}", seconds, median(ours), against, figure, target)
    suggested = statistics.median(suggesting)
    yield Row(
        "On demand, the first suggestions", seconds, suggested, "one check", median(plain), "≤ 50"
    )
    joining, ordinary = map(statistics.median, writes)
    yield Row(
        "On demand, a user joins everyone", seconds, joining, "another write", ordinary, "≤ 2"
    )
