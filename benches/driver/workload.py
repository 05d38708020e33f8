"""The workloads' sizes, and their files, which are generated once and kept."""

import hashlib
import math
import sys
from dataclasses import dataclass
from pathlib import Path

from .processes import output_of
from .setup import BENCHES, CACHE

GENERATOR = BENCHES / "workloads.py"
GENERATOR_SOURCES = [GENERATOR, BENCHES / "literature.py"]

# The workloads in the shapes of published programs, and the others that clingo can run too.
SHAPES = ["edits", "alias", "ontology", "ledger"]
WITH_TWINS = ["pricing", "access", "reach", "chain", "levels", "teams", "points-to"]
# Each workload's usual size, and how many conclusions it then has, facts included.
USUAL = {
    "edits": (120_000, 1_569_626),
    "alias": (8_000, 701_906),
    "ontology": (210, 1_118_635),
    "ledger": (1_000_000, 1_018_416),
    "pricing": (250_000, 916_800),
    "access": (200_000, 6_580_667),
    "reach": (2_000, 1_296_976),
    "chain": (1_000_000, 1_000_001),
    "levels": (250_000, 250_000),
    "teams": (9, 349_525),
    "points-to": (5_000, 640_918),
    "paths": (1_000_000, 2_214_375),
    "control": (1_000_000, 3_165_119),
    "totals": (1_000_000, 1_000_001),
    "table": (5_000, 200),
    "rivals": (100_000, 100_001),
    "orders": (5_000, 5_000),
    "grants": (100_000, 31_386),
    "drive": (100_000, 0),
}


@dataclass(frozen=True)
class Workload:
    name: str
    factor: float

    def __str__(self) -> str:
        return f"`{self.name}` at size {self.size:,}"

    @property
    def size(self) -> int:
        usual, _ = USUAL[self.name]
        if self.name == "teams":  # Its size is the depth of a tree that branches by four.
            return usual + round(math.log(self.factor, 4))
        return round(usual * self.factor)

    @property
    def known_conclusions(self) -> int | None:
        usual, conclusions = USUAL[self.name]
        return conclusions if self.size == usual else None

    @property
    def limit_flags(self) -> list[str]:
        """The usual sizes must fit the default limits. Larger ones need not."""
        return [f"--max-instances={10**12}", "--max-time=1h"] if self.factor > 1 else []

    def times(self, factor: float) -> "Workload":
        return Workload(self.name, self.factor * factor)

    def file(self, extension: str) -> Path:
        sources = b"".join(path.read_bytes() for path in GENERATOR_SOURCES)
        version = hashlib.sha256(sources).hexdigest()[:8]
        folder = CACHE / "workloads" / f"{self.name}-{self.size}-{version}"
        if not folder.exists():
            draft = folder.with_suffix(".draft")
            # In a process of its own, because a child's peak memory starts from its parent's.
            output_of(sys.executable, GENERATOR, self.name, str(self.size), draft)
            draft.rename(folder)
        return folder / f"{self.name}.{extension}"
