"""A shared drive, as rules for Ceteris and as tables and queries for PostgreSQL."""

import random

Facts = dict[str, list[tuple[str, ...]]]

RULES = """
(on-demand in viewer)
(normally (member ?u ?g) (in ?u ?g))
(normally (and (in ?u ?g) (subgroup ?g ?h)) (in ?u ?h))
(normally own (owner ?o ?u) (viewer ?u ?o))
(normally share (and (shared ?o ?g) (in ?u ?g)) (viewer ?u ?o))
(normally inherit (and (parent ?o ?p) (viewer ?u ?p)) (viewer ?u ?o))
(normally publish (and (public ?o) (account ?u)) (viewer ?u ?o))
(normally block (blocked ?u ?o) (not (viewer ?u ?o)))
(prefer block own) (prefer block share) (prefer block inherit) (prefer block publish)
"""

SCHEMA = """
CREATE TABLE account (u text COLLATE "C" PRIMARY KEY);
CREATE TABLE public (o text COLLATE "C" PRIMARY KEY);
""" + "".join(
    f"""
CREATE TABLE {name} ({one} text COLLATE "C", {other} text COLLATE "C", PRIMARY KEY ({one}, {other}));
CREATE INDEX ON {name} ({other}, {one});
"""
    for name, one, other in [
        ("member", "u", "g"),
        ("subgroup", "g", "h"),
        ("owner", "o", "u"),
        ("shared", "o", "g"),
        ("parent", "o", "p"),
        ("blocked", "u", "o"),
    ]
)

GROUPS_OF_USER = """groups(g) AS (SELECT g FROM member WHERE u = $1
    UNION SELECT h FROM subgroup JOIN groups USING (g))"""

# Only documents are blocked, so a block never interrupts a recursion.
QUERIES = f"""
SET jit = off;
PREPARE has_account(text) AS SELECT EXISTS (SELECT FROM account WHERE u = $1);

PREPARE may_view(text, text) AS WITH RECURSIVE {GROUPS_OF_USER},
    above(o) AS (SELECT $2 COLLATE "C" UNION SELECT p FROM parent JOIN above USING (o))
SELECT NOT EXISTS (SELECT FROM blocked WHERE u = $1 AND o = $2) AND (
    EXISTS (SELECT FROM public JOIN above USING (o))
    OR EXISTS (SELECT FROM owner JOIN above USING (o) WHERE u = $1)
    OR EXISTS (SELECT FROM shared JOIN above USING (o) JOIN groups USING (g)));

PREPARE visible_to(text) AS WITH RECURSIVE {GROUPS_OF_USER},
    seen(o) AS (
        (SELECT o FROM public UNION SELECT o FROM owner WHERE u = $1
            UNION SELECT o FROM shared JOIN groups USING (g))
        UNION SELECT parent.o FROM parent JOIN seen ON p = seen.o)
SELECT o FROM seen WHERE o NOT IN (SELECT o FROM blocked WHERE u = $1) ORDER BY o;

PREPARE viewers_of(text) AS WITH RECURSIVE
    above(o) AS (SELECT $1 COLLATE "C" UNION SELECT p FROM parent JOIN above USING (o)),
    below(g) AS (SELECT g FROM shared JOIN above USING (o)
        UNION SELECT subgroup.g FROM subgroup JOIN below ON h = below.g)
(SELECT u FROM member JOIN below USING (g)
    UNION SELECT u FROM owner JOIN above USING (o)
    UNION SELECT u FROM account WHERE EXISTS (SELECT FROM public JOIN above USING (o)))
EXCEPT SELECT u FROM blocked WHERE o = $1 ORDER BY 1;
"""


def generate(size: float) -> Facts:
    """Groups and folders form trees with four children for each node."""
    choose = random.Random(1)

    def names(letter: str, usual: int) -> list[str]:
        return [f"{letter}{number}" for number in range(max(6, round(usual * size)))]

    def tree(nodes: list[str]) -> list[tuple[str, ...]]:
        return [(node, nodes[number // 4]) for number, node in enumerate(nodes[1:])]

    def pairs(firsts: list[str], seconds: list[str], count: int) -> list[tuple[str, ...]]:
        return sorted({(choose.choice(firsts), choose.choice(seconds)) for _ in range(count)})

    users, groups = names("u", 10_000), names("g", 1100)
    folders, documents = names("f", 5000), names("d", 100_000)
    # One of the four top folders is shared with everyone, and others with single groups.
    team_shares = pairs(folders[5:], groups[5:], len(folders) // 2)
    return {
        "account": [(user,) for user in users],
        "member": [(user, "everyone") for user in users] + pairs(users, groups, 3 * len(users)),
        "subgroup": tree(groups),
        "parent": tree(folders) + [(document, choose.choice(folders)) for document in documents],
        "owner": pairs(folders[5:], users, len(folders)),
        "shared": [(folders[2], "everyone"), *team_shares],
        "public": [(document,) for document in documents[::50]],
        "blocked": pairs(users, documents, len(users) // 10),
    }
