//! Decisions, inputs and sealed predicates, and the doubts that an answer depends on.

#[cfg(feature = "daemon")]
mod checks;
mod documents;
mod doubts;
#[cfg(feature = "daemon")]
mod served;
#[cfg(feature = "daemon")]
mod sources;

use ceteris::{Budget, Change, Engine, Options, Refusal};

const QUOTE: &str = "
(decision quote
  (input
    (customer symbol)
    (tier (one-of gold silver) :default silver)
    (coupon symbol :optional)
    (ship-to (object (country symbol) (express boolean :default false)))
    (lines (list (sku symbol) (price decimal) (quantity integer :default 1)))
    (tags (list symbol) :optional))
  (output
    (total one ?t (total ?t))
    (ships-free flag free-shipping)
    (coupon optional ?c (quote.coupon ?c))
    (discounts all (?name ?amount) (discount ?name ?amount)))
  (impossible negative-total (and (total ?t) (< ?t 0))))
(normally sum-up
  (agg ?t sum (* ?p ?q) (and (quote.lines.price ?i ?p) (quote.lines.quantity ?i ?q)))
  (total ?t))
(normally large (and (total ?t) (> ?t 100)) free-shipping)
(meta large (description \"Orders above 100 ship free.\"))
(normally abroad (and (quote.ship-to.country ?c) (!= ?c DE)) (not free-shipping))
(prefer abroad large)
(normally gold (quote.tier gold) (discount gold 5.00))
(normally tagged (quote.tags _ ?tag) (discount ?tag 1))";

const ORDER: &str = r#"{"customer": "ann", "ship-to": {"country": "DE"},
    "lines": [{"sku": "a", "price": 60.00}, {"sku": "a", "price": 60.00}]}"#;
const QUOTED: &str = r#"{"total":120.00,"ships-free":true,"coupon":null,"discounts":[]}"#;

/// An 18-year-old's fee ties, so it is missing from the bill.
const FEES: &str = "
(unique (fee ?who _))
(normally child (and (age ?who ?a) (<= ?a 18)) (fee ?who 70))
(normally adult (and (age ?who ?a) (>= ?a 18)) (fee ?who 90))
(normally (and (family ?f) (agg ?t sum ?x (and (member ?f ?who) (fee ?who ?x)))) (bill ?f ?t))
(normally approve (family ?f) (approved ?f))
(normally too-much (and (bill ?f ?t) (> ?t 100)) (not (approved ?f)))
(prefer too-much approve)
(given (family smith)) (given (member smith ann)) (given (member smith bob)) (given (age ann 40))
(given (family jones)) (given (member jones cy)) (given (age cy 40))";

fn engine_with(options: Options, text: &str) -> Engine {
    let mut change = Change::default();
    change.put.push(ceteris::parse("t", text, Default::default()).unwrap());
    change.time = Some(1000);
    let mut engine = Engine::new(options);
    engine.apply(change, Budget::default()).unwrap().commit();
    engine
}

fn decide(text: &str, name: &str, input: &str) -> Result<String, Refusal> {
    let engine = engine_with(Options::default(), text);
    engine.reader(Budget::default()).decide(name, input, &[]).map(|it| it.output)
}
