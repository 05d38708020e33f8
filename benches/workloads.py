#!/usr/bin/env python3
"""Writes a workload as NAME.spl, and the same work for clingo as NAME.lp.

A workload with variables also gets NAME.updates, a sample of its facts to retract and assert again,
and NAME.rest.spl, the theory without those. `grants` has its twin in Rego and JSON instead, and
questions for both. The same arguments always give the same bytes.
"""

import argparse
import itertools
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from random import Random

from literature import SHAPES, as_spl

UPDATES = 500
QUESTIONS = 50_000

PRICING_SPL = """\
(normally line-total (and (order ?o ?c ?p ?n) (price ?p ?unit) (bind ?t (* ?n ?unit))) \
(total ?o ?t))
(normally big-order (and (total ?o ?t) (> ?t 500)) (discounted ?o))
(normally loyal (and (order ?o ?c _ _) (gold ?c)) (discounted ?o))
(normally no-discount-on-sale (and (order ?o _ ?p _) (on-sale ?p)) (not (discounted ?o)))
(prefer no-discount-on-sale big-order)
(prefer loyal no-discount-on-sale)
(normally reduced (and (total ?o ?t) (discounted ?o) (bind ?d (* ?t 0.9))) (due ?o ?d))
(normally full (and (total ?o ?t) (not (discounted ?o))) (due ?o ?t))
"""
PRICING_LP = """\
total(O,N*U) :- order(O,_,P,N), price(P,U).
sale(O) :- order(O,_,P,_), on_sale(P).
loyal(O) :- order(O,C,_,_), gold(C).
discounted(O) :- loyal(O).
discounted(O) :- total(O,T), T > 50000, not sale(O).
-discounted(O) :- sale(O), not loyal(O).
due(O,T*9) :- total(O,T), discounted(O).
due(O,T*10) :- total(O,T), not discounted(O).
"""
ACCESS_SPL = """\
(normally granted (grant ?g ?f) (reads ?g ?f))
(normally inherited (and (reads ?g ?p) (inside ?f ?p)) (reads ?g ?f))
(normally denied (deny ?g ?f) (not (reads ?g ?f)))
(prefer granted denied inherited)
"""
ACCESS_LP = """\
reads(G,F) :- grant(G,F).
reads(G,F) :- reads(G,P), inside(F,P), not deny(G,F).
-reads(G,F) :- deny(G,F), not grant(G,F).
"""
REACH_SPL = """\
(always step (edge ?x ?y) (reach ?x ?y))
(always steps (and (reach ?x ?y) (edge ?y ?z)) (reach ?x ?z))
"""
REACH_LP = """\
reach(X,Y) :- edge(X,Y).
reach(X,Z) :- reach(X,Y), edge(Y,Z).
"""
POINTS_TO_SPL = """\
(always address (address ?v ?o) (points ?v ?o))
(always assign (and (assign ?v ?w) (points ?w ?o)) (points ?v ?o))
(always store (and (store ?v ?f ?w) (points ?v ?b) (points ?w ?o)) (field ?b ?f ?o))
(always load (and (load ?v ?w ?f) (points ?w ?b) (field ?b ?f ?o)) (points ?v ?o))
"""
POINTS_TO_LP = """\
points(V,O) :- address(V,O).
points(V,O) :- assign(V,W), points(W,O).
field(B,F,O) :- store(V,F,W), points(V,B), points(W,O).
points(V,O) :- load(V,W,F), points(W,B), field(B,F,O).
"""
PATHS_SPL = """\
(given (offer t0 0))
(normally shortest (agg ?d min-of ?o (offer ?town ?o)) (distance ?town ?d))
(normally extend (and (distance ?from ?d) (road ?from ?to ?w)) (offer ?to (+ ?d ?w)))
"""
CONTROL_SPL = """\
(always direct (owns ?x ?y ?s) (stake ?x ?x ?y ?s))
(normally indirect (and (controls ?x ?via) (owns ?via ?y ?s) (!= ?x ?via)) (stake ?x ?via ?y ?s))
(normally majority (and (agg ?t sum ?s (stake ?x _ ?y ?s)) (> ?t 0.5)) (controls ?x ?y))
"""
GRANTS_SPL = """\
(normally granted (grant ?u ?d) (reads ?u ?d))
(normally outside (and (network outside) (grant ?u ?d) (secret ?d)) (not (reads ?u ?d)))
(prefer outside granted)
"""
# The data are objects, so that each test is one lookup.
GRANTS_REGO = """\
package documents

default reads := false

reads if {
\tdata.grants[input.user][input.document]
\tnot barred
}

barred if {
\tinput.network == "outside"
\tdata.secret[input.document]
}
"""


@dataclass(frozen=True)
class Money:
    """A decimal in SPL, and whole cents for clingo, which has no decimals."""

    cents: int

    def __str__(self) -> str:
        return f"{self.cents // 100}.{self.cents % 100:02}"


# A predicate and its arguments.
Fact = tuple[str | Money, ...]
# Lines in SPL, each with its twin for clingo if it has one.
Twins = Iterator[tuple[str, str | None]]


def pricing(orders: int, random: Random) -> Iterator[Fact]:
    customers, products = max(orders // 10, 1), max(orders // 50, 1)
    for product in range(products):
        yield "price", f"p{product}", Money(random.randrange(100, 20000))
    yield from (("on-sale", f"p{p}") for p in range(products) if random.random() < 0.2)
    yield from (("gold", f"c{c}") for c in range(customers) if random.random() < 0.2)
    for order in range(orders):
        customer, product = random.randrange(customers), random.randrange(products)
        yield "order", f"o{order}", f"c{customer}", f"p{product}", str(random.randint(1, 9))


def access(folders: int, random: Random) -> Iterator[Fact]:
    parent = [0] + [random.randrange(f // 5, f // 3 + 1) for f in range(1, folders)]
    yield from (("inside", f"f{f}", f"f{parent[f]}") for f in range(1, folders))
    for _ in range(folders // 4):
        group = f"g{random.randrange(max(folders // 100, 1))}"
        granted = start = random.randrange(1, folders)
        for _ in range(random.choice((0, 1, 1, 2, 2, 3))):
            granted = parent[granted]
        yield "grant", group, f"f{granted}"
        if granted != start and random.random() < 0.5:
            yield "deny", group, f"f{start if parent[start] == granted else parent[start]}"


def reach(nodes: int, random: Random) -> Iterator[Fact]:
    for _ in range(nodes * 3 // 2):
        yield "edge", f"n{random.randrange(nodes)}", f"n{random.randrange(nodes)}"


def points_to(variables: int, random: Random) -> Iterator[Fact]:
    """Andersen's analysis of modules of 500 variables, each of which passes 80 objects around."""
    for index in range(variables):
        module = index // 500
        x, y, *sources = (f"v{module * 500 + random.randrange(500)}" for _ in range(11))
        own, field = f"v{index}", f"f{random.randrange(4)}"
        yield from (("assign", own, source) for source in sources)
        if random.random() < 0.4:
            yield "address", own, f"o{module * 80 + random.randrange(80)}"
        if random.random() < 0.5:
            yield "load", own, x, field
        if random.random() < 0.5:
            yield "store", own, field, y


def paths(roads: int, random: Random) -> Iterator[Fact]:
    """Four roads leave each town, for towns chosen at random."""
    towns = max(roads // 4, 1)
    for road in range(roads):
        yield "road", f"t{road % towns}", f"t{random.randrange(towns)}", str(random.randint(1, 100))


def control(holdings: int, random: Random) -> Iterator[Fact]:
    """Each company has four owners among the hundred companies on either side of it on a ring."""
    companies = max(holdings // 4, 201)
    for company in range(companies):
        cuts = [0, *sorted(random.sample(range(1, 100), 3)), 100]
        offsets = random.sample([*range(-100, 0), *range(1, 101)], 4)
        for offset, (low, high) in zip(offsets, itertools.pairwise(cuts), strict=True):
            yield "owns", f"c{(company + offset) % companies}", f"c{company}", Money(high - low)


def chain(length: int) -> Twins:
    yield "(given a0)", "a(0)."
    for i in range(length):
        yield f"(normally r{i} a{i} a{i + 1})", f"a({i + 1}) :- a({i})."


def levels(count: int) -> Twins:
    for i in range(count):
        yield f"(normally p{i} () a{i})", f"a({i}) :- not a({i + 1})."
        yield f"(normally n{i} a{i + 1} (not a{i}))", f"-a({i}) :- a({i + 1})."
        yield f"(prefer n{i} p{i})", None


def teams(depth: int) -> Twins:
    contested = (4**depth - 1) // 3
    for i in range(contested):
        first = 4 * i + 1
        for friend in first, first + 1:
            yield f"(normally r{friend} a{friend} a{i})", f"a({i}) :- a({friend}), not lost({i})."
        for foe in first + 2, first + 3:
            twin = f"lost({i}) :- a({foe}), not a({foe - 2})."
            yield f"(normally r{foe} a{foe} (not a{i}))", twin
        yield f"(prefer r{first} r{first + 2}) (prefer r{first + 1} r{first + 3})", None
    for leaf in range(contested, 4 * contested + 1):
        yield f"(given a{leaf})", f"a({leaf})."


def totals(rows: int) -> tuple[Iterator[str], str]:
    """One group. The update is of its least row, so it changes the sum and the minimum."""
    rule = (
        "(normally (and (agg ?t sum ?x (amount _ ?x)) (agg ?m min-of ?y (amount _ ?y))) "
        "(summary ?t ?m))"
    )
    facts = (f"(given (amount r{row} {Money(100 + row)}))" for row in range(1, rows))
    return itertools.chain([rule], facts), "(amount r0 1.00)"


def table(rows: int) -> tuple[Iterator[str], str]:
    """A decision table for 100 parcels, to each of which half its rows apply on average."""
    rules = (
        f"(normally r{row} (and (weight ?p ?w) (<= ?w {row})) (fee ?p {row}))"
        for row in range(rows)
    )
    facts = (f"(given (weight p{parcel} {parcel * rows // 100}))" for parcel in range(1, 100))
    order = f"(unique (fee ?p _)) (prefer {' '.join(f'r{row}' for row in range(rows))})"
    return itertools.chain(rules, facts, [order]), "(weight p0 0)"


def rivals(count: int) -> tuple[Iterator[str], str]:
    """One key with many values, of which one wins."""
    rules = (
        "(unique (price _)) (normally offered (offer ?p) (price ?p)) "
        "(normally fixed (tariff ?p) (price ?p)) (prefer fixed offered)"
    )
    facts = (f"(given (offer {offer}))" for offer in range(1, count))
    return itertools.chain([rules], facts), "(tariff 0)"


# Without a twin for clingo: the lines of a theory, and one fact to retract and assert again.
WITHOUT_TWIN = {"totals": totals, "table": table, "rivals": rivals}
FIRST_ORDER = {
    "pricing": (pricing, PRICING_SPL, PRICING_LP),
    "access": (access, ACCESS_SPL, ACCESS_LP),
    "reach": (reach, REACH_SPL, REACH_LP),
    "points-to": (points_to, POINTS_TO_SPL, POINTS_TO_LP),
    "paths": (paths, PATHS_SPL, None),
    "control": (control, CONTROL_SPL, None),
    **{name: (facts, as_spl(rules), rules) for name, (facts, rules) in SHAPES.items()},
}
PROPOSITIONAL = {"chain": chain, "levels": levels, "teams": teams}


def literal(fact: Fact) -> str:
    return f"({' '.join(map(str, fact))})"


def clause(fact: Fact) -> str:
    predicate, *terms = (str(term.cents) if isinstance(term, Money) else term for term in fact)
    return f"{predicate.replace('-', '_')}({','.join(terms)})."


def write_lines(path: Path, heading: str, lines: Iterable[str]) -> None:
    with path.open("w") as file:
        file.write(heading)
        file.writelines(f"{line}\n" for line in lines)


def write_first_order(name: str, size: int, folder: Path) -> None:
    generate, spl_rules, lp_rules = FIRST_ORDER[name]
    random = Random(1)
    facts = sorted(dict.fromkeys(generate(size, random)), key=lambda fact: str(fact[0]))
    literals = [literal(fact) for fact in facts]
    updates = dict.fromkeys(random.sample(literals, min(UPDATES, len(literals))))
    rest = (text for text in literals if text not in updates)
    write_lines(folder / f"{name}.spl", spl_rules, (f"(given {text})" for text in literals))
    write_lines(folder / f"{name}.rest.spl", spl_rules, (f"(given {text})" for text in rest))
    if lp_rules:
        write_lines(folder / f"{name}.lp", lp_rules, map(clause, facts))
    write_lines(folder / f"{name}.updates", "", updates)


def write_propositional(name: str, size: int, folder: Path) -> None:
    with (folder / f"{name}.spl").open("w") as spl, (folder / f"{name}.lp").open("w") as lp:
        for line, twin in PROPOSITIONAL[name](size):
            spl.write(f"{line}\n")
            if twin:
                lp.write(f"{twin}\n")


def write_without_twin(name: str, size: int, folder: Path) -> None:
    lines, update = WITHOUT_TWIN[name](size)
    rest = list(lines)
    write_lines(folder / f"{name}.spl", "", [*rest, f"(given {update})"])
    write_lines(folder / f"{name}.rest.spl", "", rest)
    write_lines(folder / f"{name}.updates", "", [update] * UPDATES)


def write_grants(name: str, size: int, folder: Path) -> None:
    """Each user has ten grants. Three questions in four are about a grant, half from outside."""
    random, documents = Random(1), [f"d{number}" for number in range(max(size // 5, 20))]
    grants = {f"u{user}": random.sample(documents, 10) for user in range(size // 10)}
    secret, users = documents[::3], list(grants)
    facts = [f"(grant {user} {document})" for user in users for document in grants[user]]
    facts += [f"(secret {document})" for document in secret]
    write_lines(folder / f"{name}.spl", GRANTS_SPL, (f"(given {fact})" for fact in facts))
    (folder / f"{name}.rego").write_text(GRANTS_REGO)
    data = {
        "grants": {user: dict.fromkeys(grants[user], True) for user in users},
        "secret": dict.fromkeys(secret, True),
    }
    (folder / f"{name}.json").write_text(json.dumps(data))

    def question(user: str) -> str:
        document = random.choice(grants[user] if random.random() < 0.75 else documents)
        return f"{user} {document} {random.choice(('inside', 'outside'))}"

    asking = random.choices(users, k=min(QUESTIONS, size))
    write_lines(folder / f"{name}.questions", "", map(question, asking))


def main() -> None:
    writers = {
        **dict.fromkeys(FIRST_ORDER, write_first_order),
        **dict.fromkeys(PROPOSITIONAL, write_propositional),
        **dict.fromkeys(WITHOUT_TWIN, write_without_twin),
        "grants": write_grants,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=writers)
    parser.add_argument("size", type=int)
    parser.add_argument("folder", type=Path)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    writers[arguments.name](arguments.name, arguments.size, arguments.folder)


if __name__ == "__main__":
    main()
