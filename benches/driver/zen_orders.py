"""Prices each order of a file with GoRules ZEN, and prints the rate and the outputs as JSON."""

import importlib
import json
import sys
import time
from pathlib import Path

WARMING = 50


def main() -> None:
    graph, questions = (Path(name).read_text() for name in sys.argv[1:])
    # ZEN is installed only in the benchmark's own environment.
    decision = importlib.import_module("zen").ZenEngine().create_decision(graph)
    orders = questions.splitlines()
    for order in orders[:WARMING]:
        decision.evaluate(order)
    started = time.perf_counter()
    outputs = [decision.evaluate(order)["result"] for order in orders]
    print(json.dumps({"rate": len(orders) / (time.perf_counter() - started), "outputs": outputs}))


if __name__ == "__main__":
    main()
