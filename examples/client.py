"""Load a theory into a running daemon, change facts, and follow the conclusions.

From the top of the repository:

    pip install grpcio grpcio-tools
    mkdir -p target/python
    python -m grpc_tools.protoc -I proto --python_out=target/python \
        --grpc_python_out=target/python ceteris/v1/ceteris.proto
    PYTHONPATH=target/python python examples/client.py 127.0.0.1:50051
"""

import sys
from collections.abc import Iterator

import grpc
from ceteris.v1 import ceteris_pb2 as api
from ceteris.v1.ceteris_pb2_grpc import ReasonerStub

THEORY = """
(normally birds-fly (bird ?x) (flies ?x))
(normally penguins-walk (penguin ?x) (not (flies ?x)))
(prefer penguins-walk birds-fly)
"""


def fact(predicate: str, name: str) -> api.Literal:
    """Build a literal from fields, which keeps any name from being read as SPL."""
    return api.Literal(predicate=predicate, arguments=[api.Term(symbol=name)])


def query(daemon: ReasonerStub, pattern: api.Literal) -> Iterator[api.Conclusion]:
    """Yield the conclusions of every page."""
    request = api.QueryRequest(pattern=pattern)
    while True:
        page = daemon.Query(request)
        yield from page.conclusions
        if not page.next_page_token:
            return
        request.page_token = page.next_page_token


def describe(change: api.Change) -> str:
    """Put a change of verdict in one line."""
    before, after = api.Verdict.Name(change.before), api.Verdict.Name(change.after)
    return f"{change.literal.text} {before} -> {after}"


def reasons(explanation: api.Explanation) -> Iterator[str]:
    """Yield a line for each rule that attacks the literal that was asked about."""
    node = explanation.nodes[0]
    for attack in node.attacks:
        rule = explanation.rules[attack.step.rule]
        outcome = api.Explanation.Outcome.Name(attack.outcome)
        premises = ", ".join(finding.text for finding in attack.step.findings)
        yield f"{rule.label} (line {rule.origin.line}) {outcome} on {premises}"


def tour(daemon: ReasonerStub) -> None:
    """Make each main kind of call once, and take back what was written."""
    # Names of its own, so that it takes back no fact that someone else asserted.
    birds = [fact("bird", "Ms Swift"), fact("bird", "Mr Plod")]
    penguin = fact("penguin", "Mr Plod")
    flies = api.Literal(text="(flies ?who)")

    daemon.PutTheory(api.PutTheoryRequest(name="python-example", text=THEORY))
    revision = daemon.Assert(api.AssertRequest(facts=birds)).commit.revision
    for conclusion in query(daemon, flies):
        print("flies:", conclusion.literal.arguments[0].symbol)

    change = api.ApplyRequest(assert_facts=[penguin])
    trial = daemon.WhatIf(api.WhatIfRequest(change=change, patterns=[flies]))
    print("would change:", *map(describe, trial.changes))

    daemon.Apply(change)
    answer = daemon.Check(api.CheckRequest(literals=[fact("flies", "Mr Plod")])).answers[0]
    print("proved:", answer.proved, "opposite:", api.Verdict.Name(answer.opposite))

    why = daemon.Explain(api.ExplainRequest(literal=fact("flies", "Mr Plod")))
    print("because:", *reasons(why.explanation))

    watch = daemon.Watch(api.WatchRequest(patterns=[flies], after_revision=revision))
    first = next(message for message in watch if message.changes)
    watch.cancel()
    print("changed:", *map(describe, first.changes))

    try:
        daemon.Assert(api.AssertRequest(facts=[api.Literal(text="(bird ?x)")]))
    except grpc.RpcError as refusal:
        print("refused:", refusal.code().name)

    daemon.Apply(
        api.ApplyRequest(retract_facts=[*birds, penguin], delete_theories=["python-example"])
    )


if __name__ == "__main__":
    with grpc.insecure_channel(sys.argv[1] if sys.argv[1:] else "127.0.0.1:50051") as channel:
        tour(ReasonerStub(channel))
