"""The rows of results, in Markdown."""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass

HEADING = """\
| Measure | Workload | Ceteris | Against | Its figure | Ratio | Target | Met |
| --- | --- | ---: | --- | ---: | ---: | --- | --- |"""

RELATIONS = {"<": operator.lt, "≤": operator.le, "≥": operator.ge}


def rounded(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"


def seconds(value: float) -> str:
    if value >= 1:
        return f"{rounded(value)} s"
    return f"{rounded(value * 1e3)} ms" if value >= 1e-3 else f"{rounded(value * 1e6)} µs"


def memory(value: float) -> str:
    return f"{rounded(value / 1e6)} MB" if value >= 1e6 else f"{rounded(value)} B"


def rate(value: float) -> str:
    return f"{rounded(value)}/s"


@dataclass(frozen=True)
class Row:
    measure: str
    unit: Callable[[float], str]
    ours: float
    against: str
    # None if the peer was skipped.
    theirs: float | None
    # A relation and a bound for our figure over theirs, such as "≤ 1.5".
    target: str

    def markdown(self, workload: str) -> str:
        cells = [self.measure, workload, self.unit(self.ours), self.against]
        if self.theirs is None:
            return line(*cells, "skipped", "", self.target, "")
        ratio, (relation, bound) = self.ours / self.theirs, self.target.split()
        met = "yes" if RELATIONS[relation](ratio, float(bound)) else "**no**"
        return line(*cells, self.unit(self.theirs), rounded(ratio), self.target, met)


Rows = Iterator[Row]


def line(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def failed(measure: str, workload: str) -> str:
    return line(measure, workload, "", "", "", "", "", "**failed**")
