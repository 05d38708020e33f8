"""The error that every failed call raises."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import cast

import grpc
from google.rpc import error_details_pb2, status_pb2

from .v1 import ceteris_pb2 as pb


@dataclass(frozen=True)
class Diagnostic:
    """An error or a warning, with its place in a theory or in a request."""

    code: str
    message: str
    source: str
    line: int
    column: int
    hint: str


def decode_diagnostics(messages: Iterable[pb.Diagnostic]) -> tuple[Diagnostic, ...]:
    return tuple(
        Diagnostic(it.code, it.message, it.source, it.line, it.column, it.hint) for it in messages
    )


class CeterisError(Exception):
    """A failed call.

    `reason` is the daemon's reason, such as `CONSTRAINT_VIOLATED`. It is `NO_REPLY` if the daemon's
    own reply never arrived, in which case a write may or may not have taken effect.
    """

    def __init__(self, reason: str, message: str, diagnostics: tuple[Diagnostic, ...] = ()) -> None:
        super().__init__(reason, message, diagnostics)
        self.reason = reason
        self.message = message
        self.diagnostics = diagnostics

    def __str__(self) -> str:
        return f"{self.reason}: {self.message}"


_TRANSPORT_FAILURES = {"UNAVAILABLE", "DEADLINE_EXCEEDED", "CANCELLED", "UNKNOWN", "INTERNAL"}


def decode_error(error: grpc.RpcError) -> CeterisError:
    code = error.code().name
    info = error_details_pb2.ErrorInfo(reason="NO_REPLY" if code in _TRANSPORT_FAILURES else code)
    refusal = pb.Refusal()
    # Both the blocking and the async errors give pairs, which the stubs do not say.
    for key, value in cast(Iterable[tuple[str, str | bytes]], error.trailing_metadata() or ()):
        if key == "grpc-status-details-bin" and isinstance(value, bytes):
            for detail in status_pb2.Status.FromString(value).details:
                # `Unpack` leaves a message of another type unchanged.
                detail.Unpack(info)
                detail.Unpack(refusal)
    return CeterisError(
        info.reason, error.details() or code, decode_diagnostics(refusal.diagnostics)
    )
