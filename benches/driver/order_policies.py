"""Writes the `orders` workload: one pricing policy for Ceteris, ZEN and OPA, and orders to price.

Amounts are whole cents, so that all three systems compute them exactly.
"""

import json
from pathlib import Path
from random import Random
from typing import Any

PRICES = 1000
LINES = 10
CATEGORIES = ["books", "tools", "food", "toys", "clearance"]

SPL = """\
(decision order
  (input
    (tier (one-of gold silver basic))
    (country symbol)
    (coupon symbol :optional)
    (lines (list (sku symbol) (quantity integer))))
  (output
    (total one ?t (total ?t))
    (shipping one ?s (shipping ?s))
    (review flag review)))

(normally priced
  (and (order.lines.sku ?i ?sku) (order.lines.quantity ?i ?q) (price ?sku ?category ?cents))
  (line ?i ?category ?q (* ?q ?cents)))

(unique (rate ?line _))
(normally clearance (line ?i clearance _ _) (rate ?i 30))
(normally pallet (and (line ?i _ ?q _) (>= ?q 50)) (rate ?i 15))
(normally gold-books (and (order.tier gold) (line ?i books _ _)) (rate ?i 12))
(normally box (and (line ?i _ ?q _) (>= ?q 10)) (rate ?i 8))
(normally gold (and (order.tier gold) (order.lines ?i)) (rate ?i 5))
(normally silver (and (order.tier silver) (order.lines ?i)) (rate ?i 2))
(normally list-price (order.lines ?i) (rate ?i 0))
(prefer clearance pallet gold-books box gold silver list-price)

(normally net (and (line ?i _ _ ?a) (rate ?i ?r)) (net ?i (- ?a (div (* ?a ?r) 100))))
(normally subtotal (agg ?s sum ?n (net ?_line ?n)) (subtotal ?s))

(unique (credit _))
(normally welcome (and (order.coupon WELCOME) (subtotal ?s) (>= ?s 5000)) (credit 1000))
(normally tenth (and (order.coupon TENTH) (subtotal ?s)) (credit (div ?s 10)))
(normally no-credit () (credit 0))
(prefer welcome tenth no-credit)

(unique (shipping _))
(normally gold-ships-free (order.tier gold) (shipping 0))
(normally large-ships-free (and (order.country DE) (subtotal ?s) (>= ?s 300000)) (shipping 0))
(normally domestic (order.country DE) (shipping 490))
(normally abroad () (shipping 1490))
(prefer gold-ships-free large-ships-free domestic abroad)

(normally total (and (subtotal ?s) (credit ?c) (shipping ?f)) (total (+ (- ?s ?c) ?f)))
(normally large (and (total ?t) (> ?t 500000)) review)
(normally trusted (order.tier gold) (not review))
(prefer trusted large)
"""

REGO = """\
package orders

rate(category, quantity) := 30 if category == "clearance"
else := 15 if quantity >= 50
else := 12 if { input.tier == "gold"; category == "books" }
else := 8 if quantity >= 10
else := 5 if input.tier == "gold"
else := 2 if input.tier == "silver"
else := 0

subtotal := sum([net |
    some line in input.lines
    item := data.prices[line.sku]
    amount := line.quantity * item.cents
    net := amount - floor((amount * rate(item.category, line.quantity)) / 100)
])

credit := 1000 if { input.coupon == "WELCOME"; subtotal >= 5000 }
else := floor(subtotal / 10) if input.coupon == "TENTH"
else := 0

shipping := 0 if input.tier == "gold"
else := 0 if { input.country == "DE"; subtotal >= 300000 }
else := 490 if input.country == "DE"
else := 1490

total := (subtotal - credit) + shipping

default review := false
review if { total > 500000; input.tier != "gold" }

order := {"total": total, "shipping": shipping, "review": review}
"""

Node = dict[str, Any]


def table(inputs: list[str], outputs: list[str], rows: list[list[str]], **options: str) -> Node:
    """A decision table of ZEN in which the first matching row wins."""
    columns = [{"id": name, "name": name, "field": name} for name in inputs + outputs]
    rules = [{"_id": str(at), **dict(zip(inputs + outputs, row))} for at, row in enumerate(rows)]
    content = {"inputs": columns[: len(inputs)], "outputs": columns[len(inputs) :], "rules": rules}
    settings = {"hitPolicy": "first", "passThrough": True, **options}
    return {"type": "decisionTableNode", "content": content | settings}


def expressions(passes_through: bool, **values: str) -> Node:
    listed = [{"id": key, "key": key, "value": value} for key, value in values.items()]
    content = {"expressions": listed, "passThrough": passes_through}
    return {"type": "expressionNode", "content": content}


def zen_graph(prices: dict[str, tuple[str, int]]) -> Node:
    each_line = {"inputField": "lines", "outputPath": "lines", "executionMode": "loop"}
    price_rows = [[f'"{sku}"', f'"{kind}"', str(cents)] for sku, (kind, cents) in prices.items()]
    rate_rows = [
        ['"clearance"', "", "", "30"],
        ["", ">= 50", "", "15"],
        ['"books"', "", '"gold"', "12"],
        ["", ">= 10", "", "8"],
        ["", "", '"gold"', "5"],
        ["", "", '"silver"', "2"],
        ["", "", "", "0"],
    ]
    credit_rows = [
        ['"WELCOME"', ">= 5000", "1000"],
        ['"TENTH"', "", "floor(subtotal / 10)"],
        ["", "", "0"],
    ]
    shipping_rows = [
        ['"gold"', "", "", "0"],
        ["", '"DE"', ">= 300000", "0"],
        ["", '"DE"', "", "490"],
        ["", "", "", "1490"],
    ]
    net = "#.quantity * #.cents - floor(#.quantity * #.cents * #.rate / 100)"
    steps = [
        {"type": "inputNode"},
        expressions(True, lines="map(lines, {sku: #.sku, quantity: #.quantity, tier: tier})"),
        table(["sku"], ["category", "cents"], price_rows, **each_line),
        table(["category", "quantity", "tier"], ["rate"], rate_rows, **each_line),
        expressions(True, subtotal=f"sum(map(lines, {net}))"),
        table(["coupon", "subtotal"], ["credit"], credit_rows),
        table(["tier", "country", "subtotal"], ["shipping"], shipping_rows),
        expressions(
            False,
            total="subtotal - credit + shipping",
            shipping="shipping",
            review='$.total > 500000 and tier != "gold"',
        ),
        {"type": "outputNode"},
    ]
    nodes = [{"id": str(at), "name": f"step{at}", **step} for at, step in enumerate(steps)]
    edges = [
        {"id": f"edge{at}", "sourceId": str(at - 1), "targetId": str(at)}
        for at in range(1, len(nodes))
    ]
    return {"nodes": nodes, "edges": edges}


def write_orders(size: int, folder: Path) -> None:
    random = Random(1)
    prices = {
        f"sku{number}": (random.choice(CATEGORIES), random.randrange(100, 10_000))
        for number in range(PRICES)
    }
    facts = (f"(given (price {sku} {kind} {cents}))\n" for sku, (kind, cents) in prices.items())
    (folder / "orders.spl").write_text(SPL + "".join(facts))
    (folder / "orders.rego").write_text(REGO)
    data = {sku: {"category": kind, "cents": cents} for sku, (kind, cents) in prices.items()}
    (folder / "orders.json").write_text(json.dumps({"prices": data}))
    (folder / "orders.jdm").write_text(json.dumps(zen_graph(prices)))

    def order() -> str:
        skus = random.choices(list(prices), k=LINES)
        lines = [{"sku": sku, "quantity": random.choice([1, 1, 2, 3, 12, 60])} for sku in skus]
        document = {
            "tier": random.choice(["gold", "silver", "basic"]),
            "country": random.choice(["DE", "DE", "FR"]),
            "coupon": random.choice([None, None, "WELCOME", "TENTH"]),
            "lines": lines,
        }
        return json.dumps(document) + "\n"

    (folder / "orders.questions").write_text("".join(order() for _ in range(size)))
