"""The settings of a client, and its rules for retrying a call and for changing nodes."""

import random
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import grpc

from .errors import decode_error

CHANNEL_OPTIONS = (
    # Pings notice a node that vanished without closing a watch's connection.
    ("grpc.keepalive_time_ms", 20_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1_000),
)

_TRANSIENT_REASONS = {
    "CLOCK_BEHIND",
    "DEADLINE_PASSED",
    "LOG_UNAVAILABLE",
    "NO_REPLY",
    "OUTCOME_UNKNOWN",
    "QUEUE_FULL",
    "STOPPING",
}


@dataclass(frozen=True)
class Options:
    """How a client connects. Times are in seconds."""

    token: str | None = field(default=None, repr=False)
    tenant: str | None = None
    tls: grpc.ChannelCredentials | None = None
    """Such as `grpc.ssl_channel_credentials()`. Without it, the connection is not encrypted."""
    timeout: float = 30
    """How long one attempt may take."""
    retry_for: float = 60
    """How long after its first failure a call is still tried again."""


class Nodes:
    """The addresses of a cluster's nodes, of which one is in use at a time."""

    def __init__(self, addresses: str | Sequence[str], options: Options) -> None:
        self.addresses = [addresses] if isinstance(addresses, str) else list(addresses)
        if not self.addresses:
            raise ValueError("give the address of at least one node")
        self.options = options
        self.current = 0
        headers = {"ceteris-tenant": options.tenant}
        headers["authorization"] = None if options.token is None else f"Bearer {options.token}"
        self.metadata = tuple((name, it) for name, it in headers.items() if it is not None)


class Retries:
    """The failed attempts of one call."""

    def __init__(self, nodes: Nodes) -> None:
        self._nodes = nodes
        self._failures = 0
        self._first_failure = 0.0

    def reset(self) -> None:
        self._failures = 0

    def delay_after(self, failure: grpc.RpcError | None, node: int) -> float:
        """Moves on to the next node and returns the seconds to wait, or raises the final error.

        `None` stands for a stream that ended without an error.
        """
        if self._failures == 0:
            self._first_failure = time.monotonic()
        self._failures += 1
        if failure is not None:
            error = decode_error(failure)
            is_overdue = time.monotonic() - self._first_failure >= self._nodes.options.retry_for
            if is_overdue or error.reason not in _TRANSIENT_REASONS:
                raise error from None
        count = len(self._nodes.addresses)
        self._nodes.current = (node + 1) % count
        rounds = min(self._failures // count, 6)
        return random.uniform(0.5, 1) * 0.02 * 2.0**rounds
