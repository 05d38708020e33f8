#!/usr/bin/env python3
"""Checks that `ceteris ground` keeps the answer sets of programs, with clingo as the judge.

Usage: compare_with_clingo.py BINARY [--programs N] [--first-seed N]
"""

import argparse
import itertools
import random
import re
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import clingo

AnswerSets = set[frozenset[str]]

HAMILTONIAN = Path(__file__).parent.parent / "examples" / "hamiltonian.lp"
COMPARISONS = ["<", "<=", ">", ">=", "=", "!=", "!="]
VARIABLES = ["X", "Y", "X'"]


class RandomProgram:
    """A small safe program, dense in recursion and negation. Its terms stay in a finite domain."""

    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)
        symbols = self.random.choice([[], [], ["a", "b"], ["a", '"B c"'], ['"ann"', '"Bo"']])
        self.constants = ["0", "1", "k", "-1", *symbols]
        count = self.random.randint(2, 5)
        self.arities = {f"p{index}": self.random.choice([0, 1, 1, 2]) for index in range(count)}

    def text(self) -> str:
        choose = self.random.choice
        lines = ["#const k = 1 + 1.", choose(["d(0..k).", "d(-1..1).", "d(1; 2)."])]
        lines += [f"d({symbol})." for symbol in self.constants[4:]]
        lines += [f"{self.atom([])}." for _ in range(self.random.randint(0, 3))]
        lines += [self.rule() for _ in range(self.random.randint(2, 7))]
        lines += [self.even_loop() for _ in range(self.random.randint(0, 2))]
        lines += [f":- {self.body()[0]}." for _ in range(choose([0, 0, 1, 2]))]
        if self.chance(0.2):
            lines.append(f"#show p0/{self.arities['p0']}.")
        self.random.shuffle(lines)
        return "\n".join(lines) + "\n"

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def term(self, choices: list[str]) -> str:
        return self.random.choice(choices if choices and self.chance(0.85) else self.constants)

    def atom(self, choices: list[str]) -> str:
        name, arity = self.random.choice(list(self.arities.items()))
        return f"{name}({','.join(self.term(choices) for _ in range(arity))})" if arity else name

    def expression(self, variables: list[str]) -> str:
        x, y = (self.random.choice([*variables, *variables, "2", "-3", "k"]) for _ in range(2))
        operator = self.random.choice("+-*/\\")
        # gringo rewrites `X+0` and the like to `X`, even for a symbol, so no operand is neutral.
        return self.random.choice(
            [f"{x} {operator} {y}", f"|{x} - {y}|", f"{x} ** {y}", f"7 - {x} * 2 {operator} {y}"]
        )

    def body(self) -> tuple[str, list[str]]:
        """A body in no particular order, and its variables."""
        conditions = [
            f"d({self.random.choice(VARIABLES)})"
            if self.chance(0.4)
            else self.atom([*VARIABLES, "_"])
            for _ in range(self.random.randint(1, 2))
        ]
        variables = sorted(set(re.findall(r"[XY]'?", " ".join(conditions))))
        if self.chance(0.25):
            conditions += [f"Z = {self.expression(variables)}", "d(Z)"]
            variables.append("Z")
        if self.chance(0.15):
            conditions += [f"d({self.random.choice(['W + 1', '2 * W', '1 - W'])})", "|W| < 3"]
            variables.append("W")
        if self.chance(0.3):
            right = self.expression(variables) if self.chance(0.3) else self.term(variables)
            negation = "not " if self.chance(0.15) else ""
            comparison = self.random.choice(COMPARISONS)
            conditions.append(f"{negation}{self.term(variables)} {comparison} {right}")
        for _ in range(self.random.choice([0, 1, 1, 2])):
            choices = [*variables, *variables, "_", self.expression(variables)]
            conditions.append(f"not {self.atom(choices)}")
        self.random.shuffle(conditions)
        return ", ".join(conditions), variables

    def rule(self) -> str:
        body, variables = self.body()
        bounded = f"({self.expression(variables)}) \\ 3"
        return f"{self.atom([*variables, *variables, bounded])} :- {body}."

    def even_loop(self) -> str:
        one, other = self.atom(["X"]), self.atom(["X"])
        return f"{one} :- d(X), not {other}.\n{other} :- d(X), not {one}."


class AggregateProgram(RandomProgram):
    """Aggregates over decided predicates and over each other, below a random normal program."""

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self.decided = {"d": 1, "e": 2, "w": 2}

    def text(self) -> str:
        lines = ["#defined e/2. #defined w/2.", "w(X,Y) :- e(X,Z), e(Z,Y), not e(Y,X)."]
        for _ in range(self.random.randint(0, 7)):
            lines.append(f"{self.random.choice('eew')}({self.term([])},{self.term([])}).")
        for index in range(self.random.randint(1, 4)):
            lines.append(f"s{index}(G,N) :- {self.aggregate_body()}.")
            self.decided[f"s{index}"] = 2
        lines.append(f"{self.atom(['G'])} :- {self.aggregate_body()}, not {self.atom(['G'])}.")
        if self.chance(0.15):
            lines.append(f":- {self.aggregate_body()}, {self.atom(['G'])}.")
        return re.sub(r"#show.*", "", super().text()) + "\n".join(lines) + "\n"

    def decided_atom(self, choices: list[str]) -> str:
        name, arity = self.random.choice(list(self.decided.items()))
        return f"{name}({','.join(self.term(choices) for _ in range(arity))})"

    def element(self) -> str:
        count = self.random.choice([0, 1, 1, 1, 2])
        conditions = [self.decided_atom(["X", "X", "Y", "Y", "G", "_"]) for _ in range(count)]
        variables = ["G", *2 * sorted(set(re.findall("[XY]", " ".join(conditions))))]
        if self.chance(0.25):
            conditions.append(f"not {self.decided_atom([*variables, '_'])}")
        if self.chance(0.25):
            comparison = self.random.choice(COMPARISONS)
            conditions.append(f"{self.term(variables)} {comparison} {self.term(variables)}")
        self.random.shuffle(conditions)
        terms = [
            f"({self.expression(variables)}) \\ 5" if self.chance(0.2) else self.term(variables)
            for _ in range(self.random.choice([1, 1, 2, 2, 3]))
        ]
        # clingo's integers wrap at 32 bits, which a power of a sum could reach.
        written = ",".join(terms).replace("**", "-")
        return f"{written} : {', '.join(conditions)}" if conditions else written

    def aggregate_body(self) -> str:
        """A body that gives G and N their values."""
        choose = self.random.choice
        elements = "; ".join(self.element() for _ in range(choose([0, 1, 1, 1, 1, 2, 2, 3])))
        aggregate = f"{choose(['#count', '#sum', '#min', '#max'])} {{ {elements} }}"
        if self.chance(0.5):
            conditions = ["d(G)", choose([f"N = {aggregate}", f"{aggregate} = N"])]
        else:
            left = f"{self.term(['G', 'N', '2'])} {choose([*COMPARISONS, ''])} "
            right = f" {choose(COMPARISONS)} {self.term(['G', 'N', '3', '4 / N'])}"
            guarded = choose([left + aggregate, aggregate + right, left + aggregate + right])
            conditions = ["d(G)", "d(N)", choose(["", "", "not "]) + guarded]
        self.random.shuffle(conditions)
        return ", ".join(conditions)


def graphs() -> Iterator[tuple[str, list[tuple[int, int]]]]:
    yield "complete", list(itertools.permutations(range(1, 6), 2))
    yield "ring", [(node, node % 7 + 1) for node in range(1, 8)]
    yield "path", [(node, node + 1) for node in range(1, 6)]
    yield "two rings", [(1, 2), (2, 3), (3, 1), (4, 5), (5, 6), (6, 4), (3, 4)]
    for seed in range(6):
        pairs = list(itertools.permutations(range(1, 8), 2))
        yield f"random {seed}", random.Random(seed).sample(pairs, 22)


def programs(seeds: range) -> Iterator[tuple[str, str]]:
    encoding = re.sub(r"^edge\(.*\n", "", HAMILTONIAN.read_text(), flags=re.MULTILINE)
    for name, edges in graphs():
        yield f"{name} graph", encoding + "".join(f"edge({a},{b}).\n" for a, b in edges)
    for seed in seeds:
        yield f"seed {seed}", RandomProgram(seed).text()
        yield f"seed {seed} with aggregates", AggregateProgram(seed).text()


def answer_sets(program: str) -> AnswerSets:
    control = clingo.Control(["--models=0", "--warn=none"])
    control.add("base", [], program)
    control.ground([("base", [])])
    with control.solve(yield_=True) as models:
        return {frozenset(map(str, model.symbols(shown=True))) for model in models}


def fault(binary: Path, source: Path, expected: AnswerSets) -> str | None:
    """What is wrong with our ground program for this source, if anything is."""
    run = subprocess.run([binary, "ground", source], capture_output=True, text=True, check=False)
    if run.returncode != 0:
        return f"it was refused:\n{run.stderr}"
    if re.search(r"\b[A-Z_]", re.sub(r'"[^"]*"', "", run.stdout)):
        return f"its output has a variable:\n{run.stdout}"
    if (found := answer_sets(run.stdout)) != expected:
        return f"{found - expected} are extra and {expected - found} missing in:\n{run.stdout}"
    return None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--programs", type=int, default=400)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.programs)
    kinds: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder) / "program.lp"
        for name, text in programs(seeds):
            source.write_text(text)
            expected = answer_sets(text)
            if problem := fault(arguments.binary.resolve(), source, expected):
                print(f"{name}:\n{text}\n{problem}", file=sys.stderr)
                return 1
            kinds[["no answer set", "one", "several"][min(len(expected), 2)]] += 1
    print(f"clingo agrees on {kinds.total()} programs: {dict(kinds)}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
