"""Four workloads in the shapes of programs from the Datalog literature.

Each program is stratified Datalog, so it is written once, for clingo, and translated to SPL.
"""

import re
from collections.abc import Iterator
from random import Random

Row = tuple[str, ...]

# The order of a replicated list, in which an element is named by a counter and an author. A later
# insertion at the same place comes first.
EDITS = """\
has_child(PC,PA) :- insert(_,_,PC,PA).
sibling(C,A,SC,SA) :- insert(C,A,PC,PA), insert(SC,SA,PC,PA).
older(C,A,SC,SA) :- sibling(C,A,SC,SA), C > SC.
older(C,A,C,SA) :- sibling(C,A,C,SA), A > SA.
has_newer(SC,SA) :- older(_,_,SC,SA).
first_child(PC,PA,C,A) :- insert(C,A,PC,PA), not has_newer(C,A).
much_older(C,A,TC,TA) :- older(C,A,SC,SA), older(SC,SA,TC,TA).
next_sibling(C,A,SC,SA) :- older(C,A,SC,SA), not much_older(C,A,SC,SA).
has_older(C,A) :- older(C,A,_,_).
after_subtree(C,A,NC,NA) :- next_sibling(C,A,NC,NA).
after_subtree(C,A,NC,NA) :- insert(C,A,PC,PA), not has_older(C,A), after_subtree(PC,PA,NC,NA).
next(C,A,NC,NA) :- first_child(C,A,NC,NA).
next(C,A,NC,NA) :- after_subtree(C,A,NC,NA), not has_child(C,A).
overwritten(C,A,V) :- write(C,A,V,_), write(C,A,W,_), W > V.
value(C,A,X) :- write(C,A,V,X), not overwritten(C,A,V), not remove(C,A).
visible(C,A) :- value(C,A,_).
skip(C,A,NC,NA) :- next(C,A,NC,NA), visible(C,A).
skip(C,A,NC,NA) :- skip(C,A,VC,VA), not visible(VC,VA), next(VC,VA,NC,NA).
next_visible(C,A,NC,NA) :- skip(C,A,NC,NA), visible(NC,NA).
text(C,A,NC,NA,X) :- next_visible(C,A,NC,NA), value(NC,NA,X).
has_next(C,A) :- next_visible(C,A,_,_).
last(C,A) :- visible(C,A), not has_next(C,A).
handover(C,A,NC,NA) :- next_visible(C,A,NC,NA), A != NA.
concurrent(C,A,SA) :- older(C,A,C,SA).
interleaved(C,A,NC,NA) :- handover(C,A,NC,NA), concurrent(C,A,NA).
"""
ALIAS = """\
flow(X,Y) :- assign(X,Y).
flow(X,X) :- assign(X,_).
flow(X,X) :- assign(_,X).
flow(X,Y) :- assign(X,Z), memory_alias(Z,Y).
flow(X,Y) :- flow(X,Z), flow(Z,Y).
memory_alias(X,X) :- assign(X,_).
memory_alias(X,X) :- assign(_,X).
memory_alias(X,W) :- pointee(Y,X), value_alias(Y,Z), pointee(Z,W).
value_alias(X,Y) :- flow(Z,X), flow(Z,Y).
value_alias(X,Y) :- flow(Z,X), memory_alias(Z,W), flow(W,Y).
"""
SUPERCLASSES = {
    "professor": ["full_professor", "associate_professor", "assistant_professor", "chair"],
    "faculty": ["professor", "lecturer"],
    "employee": ["faculty", "assistant"],
    "assistant": ["teaching_assistant", "research_assistant"],
    "student": ["undergraduate", "graduate"],
    "person": ["employee", "student", "author", "alumnus"],
    "organisation": ["university", "department", "research_group"],
    "course": ["graduate_course"],
    "publication": ["article", "report"],
    "work": ["course", "publication"],
}
# Each property, with the classes of its subject and of its object.
PROPERTIES = {
    "advisor": ("person", "professor"),
    "teaches": ("faculty", "course"),
    "takes": ("student", "course"),
    "assists": ("teaching_assistant", "course"),
    "wrote": ("author", "publication"),
    "works_for": ("employee", "organisation"),
    "member_of": ("person", "organisation"),
    "degree_from": ("alumnus", "university"),
    "part_of": ("organisation", "organisation"),
}
ONTOLOGY = "".join(
    [f"{upper}(X) :- {it}(X).\n" for upper, lower in SUPERCLASSES.items() for it in lower]
    + [f"{one}(X) :- {it}(X,_).\n{two}(X) :- {it}(_,X).\n" for it, (one, two) in PROPERTIES.items()]
) + (
    """\
works_for(X,Y) :- heads(X,Y).
member_of(X,Y) :- works_for(X,Y).
has_member(Y,X) :- member_of(X,Y).
member_of(X,Y) :- has_member(Y,X).
degree_from(X,Y) :- bachelor_from(X,Y).
degree_from(X,Y) :- doctor_from(X,Y).
has_alumnus(Y,X) :- degree_from(X,Y).
degree_from(X,Y) :- has_alumnus(Y,X).
part_of(X,Z) :- part_of(X,Y), part_of(Y,Z).
chair(X) :- heads(X,Y), department(Y).
graduate(X) :- takes(X,Y), graduate_course(Y).
research_assistant(X) :- student(X), works_for(X,Y), research_group(Y).
taught_by_advisor(X,C) :- advisor(X,P), teaches(P,C), takes(X,C).
stayed(X,U) :- graduate(X), member_of(X,D), part_of(D,U), bachelor_from(X,U).
"""
)
LEDGER = """\
large(T) :- transfer(T,_,_,N), N > 99000.
watched(A) :- account(A,_,C), sanctioned(C).
flagged(T,B) :- large(T), transfer(T,_,B,_), watched(B).
"""


def as_spl(program: str) -> str:
    """Translates rules whose premises are atoms, negated atoms and comparisons of two terms."""

    def premise(text: str) -> str:
        if text.startswith("not "):
            return f"(unless {premise(text.removeprefix('not '))})"
        words = re.split(r"[(), ]", text.removesuffix(")"))
        if " " in text:
            words = [words[1], words[0], words[2]]
        name, *terms = words
        terms = [f"?{term.lower()}" if term[0].isupper() else term for term in terms]
        return f"({' '.join([name.replace('_', '-'), *terms])})"

    def rule(line: str) -> str:
        head, body = line.removesuffix(".").split(" :- ")
        return f"(normally (and {' '.join(map(premise, body.split(', ')))}) {premise(head)})\n"

    return "".join(map(rule, program.splitlines()))


def edits(insertions: int, random: Random) -> Iterator[Row]:
    """Four authors type at their own cursors, and sometimes jump, overwrite or delete."""
    elements = [("0", "0")]
    cursors = elements * 4
    for step in range(insertions):
        counter, author = divmod(step + 4, 4)
        if random.random() < 0.3:
            cursors[author] = random.choice([*cursors, *random.choices(elements[-400:], k=4)])
        element = str(counter), str(author)
        yield "insert", *element, *cursors[author]
        for version in range(random.choice((1, 1, 1, 2))):
            yield "write", *element, str(version), f"k{random.randrange(60)}"
        if random.random() < 0.4:
            yield "remove", *element
        elements.append(element)
        cursors[author] = element


def alias(variables: int, random: Random) -> Iterator[Row]:
    """Functions of 100 variables, in which values flow from earlier variables to later ones."""
    for index in range(variables):
        first = index // 100 * 100
        if index > first:
            for _ in range(random.choice((0, 1, 1, 2))):
                yield "assign", f"v{random.randrange(first, index)}", f"v{index}"
        if random.random() < 0.3:
            yield "pointee", f"v{index}", f"v{first + random.randrange(100)}"


def ontology(departments: int, random: Random) -> Iterator[Row]:
    """Universities of 15 departments. Every name is as long as a typical IRI."""
    universities = [f"http_www_university{it}_example_org" for it in range(departments // 15 + 1)]
    yield from (("university", it) for it in universities)
    for number in range(departments):
        yield from department(universities[number // 15], number % 15, universities, random)


def department(
    university: str, number: int, universities: list[str], random: Random
) -> Iterator[Row]:
    own = f"{university}_department{number}"

    def names(kind: str, count: int) -> list[str]:
        return [f"{own}_{kind}{it}" for it in range(count)]

    groups, staff = names("researchGroup", 10), names("facultyMember", 30)
    courses, seminars = names("course", 30), names("graduateCourse", 30)
    yield from (("department", own), ("part-of", own, university), ("heads", staff[0], own))
    for group in groups:
        yield from (("research-group", group), ("part-of", group, own))
    for member, course, seminar in zip(staff, courses, seminars, strict=True):
        yield random.choice(("full-professor", "associate-professor", "lecturer")), member
        yield from (("works-for", member, own), ("graduate-course", seminar))
        yield from (("teaches", member, course), ("teaches", member, seminar))
        yield "doctor-from", member, random.choice(universities)
        for paper in (f"{member}_publication{it}" for it in range(random.randint(2, 12))):
            yield from ((random.choice(("article", "report")), paper), ("wrote", member, paper))
    for student in names("undergraduateStudent", 300):
        yield from (("undergraduate", student), ("member-of", student, own))
        yield from (("takes", student, it) for it in random.sample(courses, 3))
    for student in names("graduateStudent", 100):
        yield from (("member-of", student, own), ("advisor", student, random.choice(staff)))
        yield "bachelor-from", student, random.choice(universities)
        yield from (("takes", student, it) for it in random.sample(seminars, 2))
        if random.random() < 0.25:
            yield "assists", student, random.choice(courses)
        elif random.random() < 0.3:
            yield "works-for", student, random.choice(groups)


def ledger(facts: int, random: Random) -> Iterator[Row]:
    accounts = max(facts // 5, 1)
    yield from (("sanctioned", f"country{it}") for it in range(10))
    for it in range(accounts):
        yield "account", f"a{it}", f"holder{random.randrange(accounts)}", f"country{it % 200}"
    for it in range(facts - accounts):
        payer, payee = (f"a{random.randrange(accounts)}" for _ in range(2))
        yield "transfer", f"t{it}", payer, payee, str(random.randrange(100_000))


# Each workload's generator of facts, and its rules for clingo.
SHAPES = {
    "edits": (edits, EDITS),
    "alias": (alias, ALIAS),
    "ontology": (ontology, ONTOLOGY),
    "ledger": (ledger, LEDGER),
}
