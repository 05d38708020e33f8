"""What the measures of one run share."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from .answers import Answers
from .processes import Report, Usage
from .workload import Workload


@dataclass(frozen=True)
class Bench:
    scratch: Path
    has_peers: bool
    answers: Answers = field(default_factory=Answers)
    # Several measures read these runs, which are made once.
    reasoned: dict[Workload, Usage] = field(default_factory=dict)
    engine_reports: dict[Workload, Report] = field(default_factory=dict)

    @contextmanager
    def folder(self) -> Iterator[Path]:
        """An empty folder on the disk under test, removed on leaving."""
        with tempfile.TemporaryDirectory(dir=self.scratch) as folder:
            yield Path(folder)
