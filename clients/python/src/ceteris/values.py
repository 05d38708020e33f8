"""Terms and literals, and their conversion to and from the API's messages and JSON."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from typing import TypeAlias

from .v1 import ceteris_pb2 as pb


@dataclass(frozen=True)
class Variable:
    """A variable of a pattern, named without its `?`."""

    name: str


ANY = Variable("_")
"""The wildcard, which matches any value."""


@dataclass(frozen=True)
class Null:
    """A value that an existential rule invented."""

    id: str


Value: TypeAlias = str | int | Decimal | float | Null
"""What a reply can hold. A `str` is always a symbol, whatever it looks like."""

Argument: TypeAlias = Value | bool | date | Variable
"""What a request can hold. A `bool` and a `date` become symbols such as `true` and `2026-01-31`."""


@dataclass(frozen=True)
class Window:
    """A time window in milliseconds since the Unix epoch. `None` is an infinite bound."""

    start: int | None = None
    end: int | None = None


@dataclass(frozen=True)
class Literal:
    """A fact, a question, or a pattern if it has variables. `~literal` is its opposite."""

    predicate: str
    arguments: tuple[Argument, ...] = ()
    negated: bool = False
    window: Window | None = None

    def __invert__(self) -> "Literal":
        return replace(self, negated=not self.negated)


def literal(predicate: str, *arguments: Argument) -> Literal:
    """Builds the literal `(predicate argument…)`."""
    return Literal(predicate, arguments)


def encode_term(value: Argument) -> pb.Term:
    match value:
        case bool():
            return pb.Term(symbol="true" if value else "false")
        case str():
            return pb.Term(symbol=value)
        case int():
            return pb.Term(integer=value)
        case Decimal():
            return pb.Term(decimal=f"{value:f}")
        case float():
            return pb.Term(float64=value)
        case date() if not isinstance(value, datetime):
            return pb.Term(symbol=value.isoformat())
        case Null():
            return pb.Term(null_id=value.id)
        case Variable():
            return pb.Term(variable=value.name)
    raise TypeError(f"a {type(value).__name__} cannot be an argument of a literal")


def decode_term(term: pb.Term) -> Value:
    match term.WhichOneof("kind"):
        case "symbol":
            return term.symbol
        case "integer":
            return term.integer
        case "decimal":
            return Decimal(term.decimal)
        case "float64":
            return term.float64
        case "null_id":
            return Null(term.null_id)
    raise ValueError("the daemon sent a kind of term that this client does not know")


def encode_literal(value: Literal) -> pb.Literal:
    return pb.Literal(
        predicate=value.predicate,
        arguments=map(encode_term, value.arguments),
        negated=value.negated,
        window=pb.Window(start=value.window.start, end=value.window.end) if value.window else None,
    )


def decode_literal(message: pb.Literal) -> Literal:
    window = None
    if message.HasField("window"):
        bounds = message.window
        start = bounds.start if bounds.HasField("start") else None
        window = Window(start, bounds.end if bounds.HasField("end") else None)
    arguments = tuple(map(decode_term, message.arguments))
    return Literal(message.predicate, arguments, message.negated, window)


def encode_document(value: object) -> str:
    """Writes JSON. `json.dumps` cannot write a `Decimal` with its exact digits."""
    match value:
        case Mapping():
            members = (f"{json.dumps(str(key))}:{encode_document(it)}" for key, it in value.items())
            return "{" + ",".join(members) + "}"
        case list() | tuple():
            return "[" + ",".join(map(encode_document, value)) + "]"
        case Decimal():
            return f"{value:f}"
        case date():
            return json.dumps(value.isoformat())
    return json.dumps(value, allow_nan=False)
