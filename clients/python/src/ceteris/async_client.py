"""The client for asyncio."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Mapping, Sequence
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


class AsyncClient:
    """The same as `Client`, for asyncio. Create it in the event loop that will use it."""

    def __init__(self, addresses: str | Sequence[str], options: Options | None = None) -> None:
        self._nodes = Nodes(addresses, options or Options())
        tls = self._nodes.options.tls
        self._channels = [
            grpc.aio.insecure_channel(address, CHANNEL_OPTIONS)
            if tls is None
            else grpc.aio.secure_channel(address, tls, CHANNEL_OPTIONS)
            for address in self._nodes.addresses
        ]

    async def close(self) -> None:
        for channel in self._channels:
            await channel.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def apply(self, write: Write) -> Commit:
        return await self._call(calls.apply(write))

    async def assert_facts(self, *facts: Literal) -> Commit:
        return await self.apply(Write(assert_facts=facts))

    async def retract_facts(self, *facts: Literal) -> Commit:
        return await self.apply(Write(retract_facts=facts))

    async def put_theory(self, name: str, text: str) -> Commit:
        return await self.apply(Write(put_theories={name: text}))

    async def check(self, literal: Literal, view: View | None = None) -> bool:
        return await self._call(calls.check(literal, view))

    async def check_all(
        self, literals: Iterable[Literal], view: View | None = None
    ) -> list[Answer]:
        return await self._call(calls.check_all(literals, view))

    def query(
        self, pattern: Literal, view: View | None = None, *, page_size: int = 0
    ) -> AsyncIterator[Literal]:
        return self._pages(calls.query(pattern, view, page_size))

    def select(
        self,
        body: str,
        parameters: Mapping[str, Argument] | None = None,
        view: View | None = None,
        *,
        order_by: Sequence[str] = (),
        page_size: int = 0,
    ) -> AsyncIterator[dict[str, Value]]:
        return self._pages(calls.select(body, parameters, order_by, view, page_size))

    async def decide(
        self,
        decision: Decision[Input, Output],
        document: Input,
        view: View | None = None,
        *,
        reasons: bool = False,
    ) -> Outcome[Output]:
        return await self._call(calls.decide(decision, document, reasons, view))

    async def suggest(
        self,
        literal: Literal,
        view: View | None = None,
        *,
        predicates: Sequence[str] = (),
        max_changes: int = 0,
    ) -> Suggestions:
        return await self._call(calls.suggest(literal, view, predicates, max_changes))

    async def wait_for_postgres(
        self, position: str, *, follower: str = "default", within: float = 30
    ) -> None:
        call = calls.postgres_pause(position, follower, within)
        while (pause := await self._call(call)) is not None:
            await asyncio.sleep(pause)

    async def watch(
        self, *patterns: Literal, initial: bool = False, after: Update | None = None
    ) -> AsyncIterator[Update]:
        position, retries = calls.WatchPosition(patterns, initial, after), Retries(self._nodes)
        while True:
            node, failure = self._nodes.current, None
            method: grpc.aio.UnaryStreamMultiCallable[bytes, bytes]
            method = self._channels[node].unary_stream(SERVICE + "Watch")
            replies = method(position.request(), metadata=self._nodes.metadata)
            try:
                async for reply in replies:
                    retries.reset()
                    if update := position.receive(reply):
                        yield update
            except grpc.RpcError as error:
                failure = error
            finally:
                replies.cancel()
            await asyncio.sleep(retries.delay_after(failure, node))

    async def _call(self, call: Call[Result]) -> Result:
        retries, timeout = Retries(self._nodes), self._nodes.options.timeout
        while True:
            node = self._nodes.current
            method: grpc.aio.UnaryUnaryMultiCallable[bytes, bytes]
            method = self._channels[node].unary_unary(SERVICE + call.method)
            try:
                reply = await method(call.request, timeout=timeout, metadata=self._nodes.metadata)
                return call.read(reply)
            except grpc.RpcError as error:
                await asyncio.sleep(retries.delay_after(error, node))

    async def _pages(self, call: Call[Page[Result]] | None) -> AsyncIterator[Result]:
        while call is not None:
            page = await self._call(call)
            for item in page.items:
                yield item
            call = page.next
