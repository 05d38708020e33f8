"""Builds requests and reads replies. The blocking and the async client add only the I/O."""

import json
import time
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Generic, TypeVar

from .errors import CeterisError, decode_diagnostics
from .messages import (
    Answer,
    Change,
    Commit,
    Decision,
    Outcome,
    Suggestion,
    Suggestions,
    Update,
    View,
    Write,
)
from .v1 import ceteris_pb2 as pb
from .values import (
    Argument,
    Literal,
    Value,
    decode_literal,
    decode_term,
    encode_document,
    encode_literal,
    encode_term,
)

Result = TypeVar("Result")

SERVICE = "/ceteris.v1.Reasoner/"


@dataclass(frozen=True)
class Call(Generic[Result]):
    """A request, and how to read the bytes of its reply."""

    method: str
    request: bytes
    read: Callable[[bytes], Result]


@dataclass(frozen=True)
class Page(Generic[Result]):
    items: list[Result]
    next: "Call[Page[Result]] | None"


def _literals(literals: Iterable[Literal]) -> list[pb.Literal]:
    return [encode_literal(it) for it in literals]


def _view_fields(view: View | None) -> dict[str, Any]:
    if view is None:
        return {}
    return {**vars(view), "context": _literals(view.context), "without": _literals(view.without)}


def _verdict(number: int) -> str:
    return pb.Verdict.Name(number).removeprefix("VERDICT_").lower()


def _refuse_if_inconclusive(warnings: Sequence[pb.Diagnostic]) -> None:
    """No request asks for hints about names, so each warning is a tie or a dropped instance."""
    if warnings:
        raise CeterisError("INCONCLUSIVE", warnings[0].message, decode_diagnostics(warnings))


def apply(write: Write) -> Call[Commit]:
    request = pb.ApplyRequest(
        assert_facts=_literals(write.assert_facts),
        retract_facts=_literals(write.retract_facts),
        retract_matching=_literals(write.retract_matching),
        put_theories=[pb.PutTheoryRequest(name=n, text=t) for n, t in write.put_theories.items()],
        delete_theories=write.delete_theories,
        if_revision=write.if_revision,
        if_proved=_literals(write.if_proved),
        if_not_proved=_literals(write.if_not_proved),
        starts_at=write.starts_at,
        expires_at=write.expires_at,
        note=write.note,
        # Every attempt sends the same id, so the daemon applies the write at most once.
        request_id=write.request_id or str(uuid.uuid4()),
    )

    def read(reply: bytes) -> Commit:
        commit = pb.ApplyResponse.FromString(reply).commit
        return Commit(commit.revision, commit.verdicts_changed, decode_diagnostics(commit.warnings))

    return Call("Apply", request.SerializeToString(), read)


def check_all(literals: Iterable[Literal], view: View | None) -> Call[list[Answer]]:
    def read(reply: bytes) -> list[Answer]:
        response = pb.CheckResponse.FromString(reply)
        warnings = decode_diagnostics(response.warnings)
        return [
            Answer(it.proved, _verdict(it.verdict), _verdict(it.opposite), warnings)
            for it in response.answers
        ]

    request = pb.CheckRequest(literals=_literals(literals), **_view_fields(view))
    return Call("Check", request.SerializeToString(), read)


def check(literal: Literal, view: View | None) -> Call[bool]:
    def read(reply: bytes) -> bool:
        response = pb.CheckResponse.FromString(reply)
        _refuse_if_inconclusive(response.warnings)
        return response.answers[0].proved

    return Call("Check", check_all([literal], view).request, read)


def query(pattern: Literal, view: View | None, page_size: int) -> Call[Page[Literal]]:
    request = pb.QueryRequest(
        pattern=encode_literal(pattern), page_size=page_size, **_view_fields(view)
    )

    def read(reply: bytes) -> Page[Literal]:
        response = pb.QueryResponse.FromString(reply)
        _refuse_if_inconclusive(response.warnings)
        request.page_token = response.next_page_token
        literals = [decode_literal(it.literal) for it in response.conclusions]
        return Page(literals, call() if request.page_token else None)

    def call() -> Call[Page[Literal]]:
        return Call("Query", request.SerializeToString(), read)

    return call()


def select(
    body: str,
    parameters: Mapping[str, Argument] | None,
    order_by: Sequence[str],
    view: View | None,
    page_size: int,
) -> Call[Page[dict[str, Value]]]:
    request = pb.SelectRequest(
        body=body,
        parameters={name: encode_term(value) for name, value in (parameters or {}).items()},
        order_by=order_by,
        page_size=page_size,
        **_view_fields(view),
    )

    def read(reply: bytes) -> Page[dict[str, Value]]:
        response = pb.SelectResponse.FromString(reply)
        _refuse_if_inconclusive(response.warnings)
        request.page_token = response.next_page_token
        values = (map(decode_term, row.values) for row in response.rows)
        rows = [dict(zip(response.variables, row, strict=True)) for row in values]
        return Page(rows, call() if request.page_token else None)

    def call() -> Call[Page[dict[str, Value]]]:
        return Call("Select", request.SerializeToString(), read)

    return call()


def decide(
    decision: Decision[Any, Result], document: object, reasons: bool, view: View | None
) -> Call[Outcome[Result]]:
    def read(reply: bytes) -> Outcome[Result]:
        response = pb.DecideResponse.FromString(reply)
        output = json.loads(response.output, parse_float=Decimal)
        return Outcome(response.revision, output, list(response.reasons))

    text = encode_document(document)
    request = pb.DecideRequest(
        decision=decision.name, input=text, reasons=reasons, **_view_fields(view)
    )
    return Call("Decide", request.SerializeToString(), read)


def suggest(
    literal: Literal, view: View | None, predicates: Sequence[str], max_changes: int
) -> Call[Suggestions]:
    def read(reply: bytes) -> Suggestions:
        response = pb.SuggestResponse.FromString(reply)
        found = [
            Suggestion(
                [*map(decode_literal, it.add)], [*map(decode_literal, it.remove)], it.inconclusive
            )
            for it in response.suggestions
        ]
        warnings = decode_diagnostics(response.warnings)
        return Suggestions(response.revision, found, response.complete, warnings)

    request = pb.SuggestRequest(
        literal=encode_literal(literal),
        predicates=predicates,
        max_changes=max_changes,
        **_view_fields(view),
    )
    return Call("Suggest", request.SerializeToString(), read)


def postgres_pause(position: str, follower: str, within: float) -> Call[float | None]:
    """A call to repeat. It gives the seconds to pause, or `None` once the follower has arrived."""
    high, low = position.split("/")
    wanted, started = int(high, 16) << 32 | int(low, 16), time.monotonic()

    def read(reply: bytes) -> float | None:
        followers = pb.GetStatusResponse.FromString(reply).postgres_followers
        found = next((it for it in followers if it.name == follower), None)
        if found and found.position >= wanted:
            return None
        waited = time.monotonic() - started
        if waited >= within:
            cause = (found.problem or "it is behind") if found else "it is unknown"
            raise CeterisError("FOLLOWER_BEHIND", f"{follower} has not reached {position}: {cause}")
        return min(max(waited / 4, 0.001), 0.1)

    return Call("GetStatus", b"", read)


class WatchPosition:
    """Joins the messages of each revision, and remembers where to resume."""

    def __init__(self, patterns: Iterable[Literal], initial: bool, after: Update | None) -> None:
        self._request = pb.WatchRequest(patterns=_literals(patterns), send_initial=initial)
        self._changes: list[Change] = []
        self._has_position = False
        if after is not None:
            self._move_past(after)

    def request(self) -> bytes:
        """The request for a new connection, which repeats a revision that arrived only in part."""
        self._changes = []
        return self._request.SerializeToString()

    def receive(self, reply: bytes) -> Update | None:
        response = pb.WatchResponse.FromString(reply)
        self._changes += (
            Change(decode_literal(it.literal), _verdict(it.before), _verdict(it.after))
            for it in response.changes
        )
        if response.partial:
            return None
        update = Update(response.revision, response.history_id, self._changes)
        is_news = bool(update.changes) or not self._has_position
        self._changes = []
        self._move_past(update)
        return update if is_news else None

    def _move_past(self, update: Update) -> None:
        self._request.send_initial = False
        self._request.after_revision = update.revision
        self._request.history_id = update.history_id
        self._has_position = True
