"""Compares what every system concludes from a workload with what the first one did."""

from collections.abc import Iterator

from .processes import Failure, Report
from .workload import Workload

# The digests that a report may hold.
SUBJECTS = {"conclusions": "{count:,} conclusions", "changes": "the changes of every update"}


class Answers:
    def __init__(self) -> None:
        self.digests: dict[tuple[Workload, str], dict[str, Report]] = {}

    def check(self, workload: Workload, system: str, report: Report) -> Report:
        """Hands back a report whose digests agree with all earlier ones."""
        count, known = report["conclusions"]["count"], workload.known_conclusions
        if count == 0 or known not in (None, count):
            raise Failure(f"{system} has {count} conclusions, not {known or 'at least one'}")
        for subject in filter(report.__contains__, SUBJECTS):
            digest, earlier = report[subject], self.digests.setdefault((workload, subject), {})
            for other, expected in earlier.items():
                if digest != expected:
                    raise Failure(f"{subject} differ: {system} has {digest}, {other} {expected}")
            earlier[system] = digest
        return report

    def agreements(self) -> Iterator[str]:
        for (workload, subject), digests in self.digests.items():
            what = SUBJECTS[subject].format_map(next(iter(digests.values())))
            verdict = "the same from" if len(digests) > 1 else "only from"
            yield f"- {workload}: {what}, {verdict} {', '.join(digests)}."
