"""Times one small call in a small and in a large database, of which the call needs little."""

import json
import statistics
from collections.abc import Callable
from contextlib import ExitStack

from .bench import Bench
from .http_client import HttpClient, served
from .processes import Failure
from .table import Row, Rows, seconds
from .workload import Workload

REPEATS = 21


def put_all(client: HttpClient, texts: list[str]) -> float:
    theories = [{"name": f"t{at}", "text": text} for at, text in enumerate(texts)]
    return client.call("apply", {"put_theories": theories})[1]


def put(client: HttpClient, name: str, text: str) -> float:
    return client.call("put-theory", {"name": name, "text": text})[1]


def check(client: HttpClient, literal: str, context: str) -> float:
    reply, taken = client.call("check", {"literals": [literal], "context": [context]})
    if not json.loads(reply)["answers"][0].get("proved"):
        raise Failure(f"{literal} is not proved")
    return taken


def median_of(work: Callable[[int], float]) -> float:
    return statistics.median(work(repeat) for repeat in range(REPEATS))


def small_theories(count: int) -> list[str]:
    rule = "(normally grant (and (asking ?u) (member ?u g{0})) (reads{0} ?u))"
    return [f"{rule} (given (member u{{0}} g{{0}}))".format(at) for at in range(count)]


def put_beside_groups(client: HttpClient, groups: int) -> float:
    def group(at: int) -> str:
        members = "".join(f"(given (member u{at}-{it} g{at}))" for it in range(200))
        rule = f"(normally own (member ?u g{at}) (not (allowed ?u))) (prefer own shared)"
        return rule + members

    put(client, "shared", "(normally shared (member ?u ?g) (allowed ?u))")
    put_all(client, [group(at) for at in range(groups)])
    return median_of(lambda at: put(client, f"new{at}", f"(normally (p{at} ?x) (q{at} ?x))"))


def apply_theories(client: HttpClient, count: int) -> float:
    return put_all(client, small_theories(count))


def write_beside_theories(client: HttpClient, count: int) -> float:
    put_all(client, [*small_theories(count), "(normally (note ?x) (noted ?x))"])
    return median_of(lambda at: client.call("assert", {"facts": [f"(note {at})"]})[1])


def read_after_change(client: HttpClient, count: int) -> float:
    texts = small_theories(count)
    put_all(client, texts)

    def change_and_read(at: int) -> float:
        put(client, "t0", f"{texts[0]} (given (version {at}))")
        return check(client, "(reads0 u0)", "(asking u0)")

    return median_of(change_and_read)


def put_decisions(client: HttpClient, count: int) -> None:
    text = """(decision door{0} (input (user symbol)) (output (open flag open{0})))
        (normally (and (door{0}.user ?u) (member ?u g{0}) (unless closed)) open{0})"""
    put_all(client, [text.format(at) for at in range(count)])


def decide_among_decisions(client: HttpClient, count: int) -> float:
    put_decisions(client, count)
    # After this call, the daemon answers from its index of all theories.
    client.call("list-decisions", {})
    request = {"decision": "door7", "input": '{"user": "ann"}', "context": ["closed"]}
    return median_of(lambda _: client.call("decide", request)[1])


def put_beside_decisions(client: HttpClient, count: int) -> float:
    put_decisions(client, count)
    return median_of(lambda at: put(client, f"new{at}", f"(normally (p{at} ?x) (q{at} ?x))"))


def read_of_total(client: HttpClient, spellings: int) -> float:
    rules = """(normally (agg ?t sum ?n (row ?id ?n)) (total ?t))
        (normally (and (total ?t) (limit ?l) (< ?t ?l)) fine)
        (normally (a ?x) (p ?x)) (normally (b ?x) (p ?x))"""
    put(client, "rules", rules + "".join(f"(given (row r{at} 1))" for at in range(100_000)))
    client.call("assert", {"facts": ["(a 1)", "(b 1.0)"][:spellings]})
    return median_of(lambda at: check(client, "fine", f"(limit {100_001 + at})"))


def match_patterns(client: HttpClient, count: int) -> float:
    rule = "(normally (and (path ?p) (route ?r) (test (matches ?p ?r))) (hit ?r))"
    put(client, "rules", rule + "".join(f'(given (route "/a{at}/[0-9]+"))' for at in range(count)))
    return median_of(lambda at: hits(client, f'(path "/a{at}/7")'))


def match_networks(client: HttpClient, count: int) -> float:
    rule = "(normally (and (caller ?a) (network ?n) (test (in-network ?a ?n))) (hit ?n))"
    networks = (f"{10 + (at >> 16)}.{at >> 8 & 255}.{at & 255}.0/24" for at in range(count))
    put(client, "rules", rule + "".join(f'(given (network "{it}"))' for it in networks))
    return median_of(lambda at: hits(client, f'(caller "10.0.{at}.9")'))


def hits(client: HttpClient, context: str) -> float:
    reply, taken = client.call("query", {"pattern": "(hit ?x)", "context": [context]})
    if len(json.loads(reply)["conclusions"]) != 1:
        raise Failure(f"{context} does not have one match")
    return taken


def write_beside_watchers(client: HttpClient, watchers: int) -> float:
    """Includes the time until the last watcher has heard of the next write."""
    with ExitStack() as stack:
        streams = [HttpClient(client.daemon) for _ in range(watchers)]
        for at, stream in enumerate(streams):
            stack.enter_context(stream.socket)
            stream.watch(f"(note w{at} _)")

        def write(repeat: int) -> float:
            facts = [f"(note n{repeat} {at})" for at in range(20_000)]
            taken = client.call("assert", {"facts": facts})[1]
            taken += client.call("assert", {"facts": [f"(note w{watchers - 1} last)"]})[1]
            taken += streams[-1].wait_for(b"last")
            client.call("retract", {"facts": [f"(note w{watchers - 1} last)"]})
            streams[-1].wait_for(b"last")
            return taken

        return median_of(write)


# The work, what grows, the two sizes, and how much slower the work may be at the larger one.
CASES: list[tuple[str, Callable[[HttpClient, int], float], str, int, int, float]] = [
    ("Putting one rule", put_beside_groups, "groups with rules", 50, 400, 3),
    ("Putting one rule", put_beside_decisions, "decisions", 500, 5000, 15),
    ("One Decide", decide_among_decisions, "decisions", 500, 5000, 3),
    ("One Apply", apply_theories, "small theories", 500, 5000, 15),
    ("The first read after a change", read_after_change, "theories", 500, 5000, 3),
    ("Asserting one fact", write_beside_theories, "theories", 500, 5000, 3),
    ("A read over a total", read_of_total, "spellings of another number", 1, 2, 3),
    ("`matches`", match_patterns, "stored patterns", 1000, 1100, 3),
    ("`in-network`", match_networks, "stored networks", 1000, 100_000, 3),
    ("A write of 20,000 facts", write_beside_watchers, "watchers", 1, 900, 3),
]


def locality(bench: Bench, _: Workload) -> Rows:
    for name, work, grown, few, many, bound in CASES:
        times = []
        for size in few, many:
            with served(bench) as daemon:
                times.append(work(HttpClient(daemon), size))
        yield Row(
            f"{name}, {many:,} {grown}", seconds, times[1], f"{few:,}", times[0], f"≤ {bound}"
        )
