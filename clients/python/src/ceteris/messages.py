"""What the calls take and return."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from .errors import Diagnostic
from .v1 import ceteris_pb2 as pb
from .values import Literal

Input = TypeVar("Input")
Output = TypeVar("Output")


@dataclass(frozen=True, kw_only=True)
class Write:
    """Changes that take effect together, as one revision. Times are in milliseconds."""

    assert_facts: Sequence[Literal] = ()
    retract_facts: Sequence[Literal] = ()
    retract_matching: Sequence[Literal] = ()
    put_theories: Mapping[str, str] = field(default_factory=dict)
    delete_theories: Sequence[str] = ()
    if_revision: int | None = None
    if_proved: Sequence[Literal] = ()
    if_not_proved: Sequence[Literal] = ()
    starts_at: int | None = None
    expires_at: int | None = None
    note: str = ""
    request_id: str | None = None
    """By default the client invents one. Give your own to repeat a write safely after a crash."""


@dataclass(frozen=True)
class Commit:
    revision: int
    verdicts_changed: int
    warnings: tuple[Diagnostic, ...]


@dataclass(frozen=True, kw_only=True)
class View:
    """The state that a question is answered in. Nothing of it is stored."""

    context: Sequence[Literal] = ()
    without: Sequence[Literal] = ()
    """Patterns of the facts to leave out, whichever source gives them."""
    at_revision: int | None = None
    at_time: int | None = None
    allow_stale: bool = False


@dataclass(frozen=True)
class Answer:
    """The verdicts on a literal and on its opposite, such as `defeasible` or `unproved`."""

    proved: bool
    verdict: str
    opposite: str
    warnings: tuple[Diagnostic, ...]
    """The warnings of the whole request."""

    def __bool__(self) -> bool:
        # Otherwise `if answer:` would grant everything.
        return self.proved


@dataclass(frozen=True)
class Decision(Generic[Input, Output]):
    """The name of a decision with the types of its documents, as `ceteris generate` writes it."""

    name: str


@dataclass(frozen=True)
class Outcome(Generic[Output]):
    """The result of a decision. A number with a fraction is a `Decimal`."""

    revision: int
    output: Output
    reasons: Sequence[pb.Reason]


@dataclass(frozen=True)
class Suggestion:
    """Changes of facts that together would flip a literal.

    `inconclusive` says that the new verdict would depend on a doubt, such as a tie.
    """

    add: Sequence[Literal]
    remove: Sequence[Literal]
    inconclusive: bool = False


@dataclass(frozen=True)
class Suggestions:
    """The smallest suggestions come first. `complete` is false if a limit cut the search short."""

    revision: int
    suggestions: Sequence[Suggestion]
    complete: bool
    warnings: tuple[Diagnostic, ...]


@dataclass(frozen=True)
class Change:
    literal: Literal
    before: str
    after: str

    @property
    def is_proved(self) -> bool:
        return self.after in ("definite", "defeasible")


@dataclass(frozen=True)
class Update:
    """All the watched changes of one revision. Pass it as `after` to resume a watch from here."""

    revision: int
    history_id: str
    changes: Sequence[Change] = ()
