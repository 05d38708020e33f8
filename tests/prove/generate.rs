//! Generates random decisions over small domains, and finds what is true of them by trying every
//! document. The unit tests of `src/prove/` use this file too.

use ceteris::{Budget, Change, Engine, RefusalKind, Select};
use fastrand::Rng;
use serde_json::{Value, json};

/// The number of seeds that the property test tries.
pub const SEEDS: u64 = 8;
/// The length of the longest list in a document.
pub const MAX_ITEMS: usize = 2;

const INPUT: &str = "(input (x integer) (k (one-of a b) :optional) (l (list (one-of 1 2))))";
const DOMAIN: &str = "(never (and (d.x ?x) (or (< ?x -3) (> ?x 3))))
    (given (cell \"<0\" 1)) (given (cell \"[-1..2)\" 2)) (given (cell \"not(0,3)\" 3))";

fn documents() -> Vec<Value> {
    let lists = [
        json!([]),
        json!([1]),
        json!([2]),
        json!([1, 1]),
        json!([1, 2]),
        json!([2, 1]),
        json!([2, 2]),
    ];
    let mut all = Vec::new();
    for x in -3..=3 {
        for k in [None, Some("a"), Some("b")] {
            all.extend(lists.iter().map(|l| json!({"x": x, "k": k, "l": l})));
        }
    }
    all
}

fn pick<'a>(rng: &mut Rng, options: &[&'a str]) -> &'a str {
    options[rng.usize(..options.len())]
}

/// An expression in `?x`.
fn expression(rng: &mut Rng) -> String {
    let forms = [
        "?x",
        "?x",
        "(+ ?x N)",
        "(- N ?x)",
        "(* ?x N)",
        "(abs ?x)",
        "(min ?x N)",
        "(max ?x N)",
        "(div ?x 2)",
        "(rem ?x 3)",
        "(round (* ?x 0.5))",
        "(round-half-up (/ ?x 2))",
        "(floor (/ ?x 3))",
        "(ceil (* ?x 0.3))",
        "(* 10 (round (/ ?x 20) 1))",
        "(if (or (< ?x N) (= ?x 2)) 1 (- ?x))",
    ];
    pick(rng, &forms).replace('N', &rng.i32(-2..=2).to_string())
}

/// A premise that may use `?x`, and reads only the predicates below `level`.
fn premise(rng: &mut Rng, level: usize, local: usize) -> String {
    let comparison = pick(rng, &["<", "<=", ">", ">=", "=", "!="]);
    let number = rng.i32(-1..=2);
    let lower = format!("p{}", rng.usize(..level.max(1)));
    match rng.usize(..if level == 0 { 7 } else { 16 }) {
        0..=2 => format!("({comparison} {} {number})", expression(rng)),
        3 => pick(
            rng,
            &["(d.k a)", "(d.k _)", "(unless (d.k b))", "(d.l _ ?x)", "(or (d.k b) (> ?x 1))"],
        )
        .into(),
        4 => {
            let operation = pick(rng, &["sum", "count", "count-distinct", "min", "max"]);
            format!("(agg ?t{local} {operation} ?v (d.l _ ?v)) ({comparison} ?t{local} ?x)")
        }
        5 => format!("(cell ?c{local} {}) (test (fits ?x ?c{local}))", rng.u8(1..=3)),
        6 => pick(
            rng,
            &["(unless (and (d.l _ ?w) (> ?w ?x)))", "(> ?x (if (= ?x 3) (/ 1 (- ?x 3)) 0))"],
        )
        .into(),
        7..=9 => format!("({lower} {number})"),
        10 => format!("({lower} ?x)"),
        11 => format!("(~{lower} _)"),
        12 => format!("(not ({lower} {number}))"),
        13 => format!("(unless ({lower} _))"),
        _ => {
            let operation = pick(rng, &["sum", "count", "max"]);
            format!("(agg ?t{local} {operation} ?u ({lower} ?u)) ({comparison} ?t{local} {number})")
        }
    }
}

struct Generated {
    statements: Vec<String>,
    /// The bodies of the `impossible` statements.
    bodies: Vec<String>,
}

impl Generated {
    fn new(rng: &mut Rng) -> Self {
        let mut statements = Vec::new();
        for level in 0..2 {
            let count = rng.usize(2..=4);
            for at in 0..count {
                let kind = pick(
                    rng,
                    &["normally", "normally", "normally", "normally", "always", "except"],
                );
                let body = Vec::from_iter((0..rng.usize(..=2)).map(|it| premise(rng, level, it)))
                    .join(" ");
                let value =
                    if rng.u8(..4) == 0 { expression(rng) } else { rng.u8(..2).to_string() };
                let head = format!("({}p{level} {value})", if rng.u8(..3) == 0 { "~" } else { "" });
                statements.push(format!("({kind} r{level}-{at} (and (d.x ?x) {body}) {head})"));
                for earlier in (0..at).filter(|_| rng.u8(..3) > 0) {
                    statements.push(format!("(prefer r{level}-{at} r{level}-{earlier})"));
                }
                statements.extend(
                    (rng.u8(..10) == 0)
                        .then(|| format!("(meta r{level}-{at} (allow tie no-value))")),
                );
            }
            statements.extend(rng.bool().then(|| format!("(unique (p{level} _))")));
        }
        let literals = ["(p0 0)", "(p0 1)", "(~p0 1)", "(p1 0)", "(p1 1)", "(~p1 0)"];
        let mut body = |literal| {
            let x = rng.i32(-3..=3);
            [format!("(and (d.x {x}) {literal})"), format!("(and (d.x {x}) (unless {literal}))")]
        };
        let bodies = literals.into_iter().flat_map(&mut body).collect();
        let kind = pick(rng, &["one", "optional", "all", "all"]);
        statements.push(format!(
            "{DOMAIN} (decision d {INPUT} (output (v {kind} ?v (p1 ?v)) (f flag (p0 1)))"
        ));
        Self { statements, bodies }
    }

    fn text(&self, removed: Option<usize>) -> String {
        let kept = self
            .statements
            .iter()
            .enumerate()
            .filter(|it| Some(it.0) != removed)
            .map(|it| it.1.clone());
        let impossible =
            self.bodies.iter().enumerate().map(|(at, body)| format!("(impossible i{at} {body})"));
        Vec::from_iter(kept.chain(impossible)).join("\n") + ")"
    }
}

pub fn engine(text: &str) -> Engine {
    let mut change = Change::default();
    change.put.push(
        ceteris::parse("p", text, Default::default()).unwrap_or_else(|it| panic!("{text}\n{it:?}")),
    );
    let mut engine = Engine::new(Default::default());
    engine.apply(change, Budget::default()).unwrap().commit();
    engine
}

/// The answer to each document, or `None` where the decision is inconclusive.
fn answers(engine: &Engine) -> Vec<Option<Value>> {
    let reader = engine.reader(Budget::default());
    let answer = |document: &Value| match reader.decide("d", &document.to_string(), &[]) {
        Ok(decided) => Some(serde_json::from_str(&decided.output.replace(".0", "")).unwrap()),
        Err(refusal) => {
            assert_eq!(refusal.kind, RefusalKind::Inconclusive);
            None
        }
    };
    documents().iter().map(answer).collect()
}

fn is_ever_met(engine: &Engine, body: &str) -> bool {
    let reader = engine.reader(Budget::default());
    let candidates =
        documents().into_iter().filter(|it| body.starts_with(&format!("(and (d.x {})", it["x"])));
    candidates.into_iter().any(|document| {
        let mut facts = vec![format!("(d.x {})", document["x"])];
        facts.extend(document["k"].as_str().map(|it| format!("(d.k {it})")));
        facts.extend(
            document["l"]
                .as_array()
                .unwrap()
                .iter()
                .enumerate()
                .map(|(at, it)| format!("(d.l {at} {it})")),
        );
        let facts = Vec::from_iter(facts.iter().map(|it| it.parse().unwrap()));
        !reader.select(&Select::new(body), &facts).unwrap().rows.is_empty()
    })
}

/// Two versions of a decision, of which the old one lacks a statement.
pub struct Case {
    pub new: String,
    pub old: String,
    /// Whether each check holds: `conclusive`, then each `impossible`, then `equivalent`.
    pub holds: Vec<bool>,
}

impl Case {
    pub fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let generated = Generated::new(&mut rng);
        let removed = rng.usize(..generated.statements.len() - 1);
        let (new, old) = (generated.text(None), generated.text(Some(removed)));
        let (new_engine, old_engine) = (engine(&new), engine(&old));
        let new_answers = answers(&new_engine);
        let mut holds = vec![new_answers.iter().all(Option::is_some)];
        holds.extend(generated.bodies.iter().map(|it| !is_ever_met(&new_engine, it)));
        holds.push(new_answers == answers(&old_engine));
        Self { new, old, holds }
    }
}
