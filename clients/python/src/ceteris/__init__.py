"""A client for Ceteris, a database for rules that have exceptions.

Literals are built from Python values, so data is never read as SPL:

    with Client("127.0.0.1:50051") as client:
        client.assert_facts(literal("member", "Ann Lee", "finance"))
        if client.check(literal("reads", "Ann Lee", "budget")):
            ...
"""

from .async_client import AsyncClient
from .client import Client
from .connection import Options
from .errors import CeterisError, Diagnostic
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
from .values import ANY, Argument, Literal, Null, Value, Variable, Window, literal

__all__ = [
    "ANY",
    "Answer",
    "Argument",
    "AsyncClient",
    "CeterisError",
    "Change",
    "Client",
    "Commit",
    "Decision",
    "Diagnostic",
    "Literal",
    "Null",
    "Options",
    "Outcome",
    "Suggestion",
    "Suggestions",
    "Update",
    "Value",
    "Variable",
    "View",
    "Window",
    "Write",
    "literal",
]
