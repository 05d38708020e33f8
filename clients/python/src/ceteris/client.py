"""The blocking client."""

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Self

import grpc

from . import calls
from .calls import SERVICE, Call, Page, Result
from .connection import CHANNEL_OPTIONS, Nodes, Options, Retries
from .messages import (
    Answer,
    Commit,
    Decision,
    Input,
    Outcome,
    Output,
    Suggestions,
    Update,
    View,
    Write,
)
from .values import Argument, Literal, Value


class Client:
    """A connection to a daemon, or to the nodes of a cluster. Threads may share one client.

    A call that fails for a passing reason is tried again, on the next node if there is one. Any
    other failure raises `CeterisError`.
    """

    def __init__(self, addresses: str | Sequence[str], options: Options | None = None) -> None:
        self._nodes = Nodes(addresses, options or Options())
        tls = self._nodes.options.tls
        self._channels = [
            grpc.insecure_channel(address, CHANNEL_OPTIONS)
            if tls is None
            else grpc.secure_channel(address, tls, CHANNEL_OPTIONS)
            for address in self._nodes.addresses
        ]

    def close(self) -> None:
        for channel in self._channels:
            channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def apply(self, write: Write) -> Commit:
        """Makes a write exactly once, even if it has to be sent several times."""
        return self._call(calls.apply(write))

    def assert_facts(self, *facts: Literal) -> Commit:
        return self.apply(Write(assert_facts=facts))

    def retract_facts(self, *facts: Literal) -> Commit:
        return self.apply(Write(retract_facts=facts))

    def put_theory(self, name: str, text: str) -> Commit:
        return self.apply(Write(put_theories={name: text}))

    def check(self, literal: Literal, view: View | None = None) -> bool:
        """Whether a literal is proved. An answer that rests on a tie raises `INCONCLUSIVE`."""
        return self._call(calls.check(literal, view))

    def check_all(self, literals: Iterable[Literal], view: View | None = None) -> list[Answer]:
        """The verdicts on several literals in one revision, with any warnings."""
        return self._call(calls.check_all(literals, view))

    def query(
        self, pattern: Literal, view: View | None = None, *, page_size: int = 0
    ) -> Iterator[Literal]:
        """The proved literals that match a pattern. Pages are fetched as they are needed."""
        return self._pages(calls.query(pattern, view, page_size))

    def select(
        self,
        body: str,
        parameters: Mapping[str, Argument] | None = None,
        view: View | None = None,
        *,
        order_by: Sequence[str] = (),
        page_size: int = 0,
    ) -> Iterator[dict[str, Value]]:
        """The values that meet a rule body. `body` is SPL, so pass data in `parameters`."""
        return self._pages(calls.select(body, parameters, order_by, view, page_size))

    def decide(
        self,
        decision: Decision[Input, Output],
        document: Input,
        view: View | None = None,
        *,
        reasons: bool = False,
    ) -> Outcome[Output]:
        return self._call(calls.decide(decision, document, reasons, view))

    def suggest(
        self,
        literal: Literal,
        view: View | None = None,
        *,
        predicates: Sequence[str] = (),
        max_changes: int = 0,
    ) -> Suggestions:
        """The smallest changes of facts that would prove a literal, or end its proof."""
        return self._call(calls.suggest(literal, view, predicates, max_changes))

    def wait_for_postgres(
        self, position: str, *, follower: str = "default", within: float = 30
    ) -> None:
        """Waits until the facts include what PostgreSQL committed before this log position."""
        call = calls.postgres_pause(position, follower, within)
        while (pause := self._call(call)) is not None:
            time.sleep(pause)

    def watch(
        self, *patterns: Literal, initial: bool = False, after: Update | None = None
    ) -> Iterator[Update]:
        """Yields each revision that changes a match, once and in order, across lost connections.

        Without `after`, the first update gives the current revision, and with `initial` also the
        current matches.
        """
        position, retries = calls.WatchPosition(patterns, initial, after), Retries(self._nodes)
        while True:
            node, failure = self._nodes.current, None
            method: grpc.UnaryStreamMultiCallable[bytes, bytes]
            method = self._channels[node].unary_stream(SERVICE + "Watch")
            replies = method(position.request(), metadata=self._nodes.metadata)
            try:
                for reply in replies:
                    retries.reset()
                    if update := position.receive(reply):
                        yield update
            except grpc.RpcError as error:
                failure = error
            finally:
                replies.cancel()
            time.sleep(retries.delay_after(failure, node))

    def _call(self, call: Call[Result]) -> Result:
        retries, timeout = Retries(self._nodes), self._nodes.options.timeout
        while True:
            node = self._nodes.current
            method: grpc.UnaryUnaryMultiCallable[bytes, bytes]
            method = self._channels[node].unary_unary(SERVICE + call.method)
            try:
                return call.read(method(call.request, timeout, self._nodes.metadata))
            except grpc.RpcError as error:
                time.sleep(retries.delay_after(error, node))

    def _pages(self, call: Call[Page[Result]] | None) -> Iterator[Result]:
        while call is not None:
            page = self._call(call)
            yield from page.items
            call = page.next
