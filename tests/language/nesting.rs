//! Nested premises at and beyond the limits.

use ceteris::{Budget, Change, Engine, ParseOptions, Verdict};

const WRAPPERS: [&str; 4] = [
    "(or (q ?x) INNER)",
    "(unless (and INNER))",
    "(agg ?nLEVEL count INNER)",
    "(agg ?nLEVEL count (or (q ?x) INNER))",
];

fn nested(wrapper: &str, levels: usize) -> String {
    let wrap = |inner: String, level: usize| {
        wrapper.replace("LEVEL", &level.to_string()).replace("INNER", &inner)
    };
    format!("(given (p 1)) (normally (and (p ?x) {}) r)", (0..levels).fold("(p ?x)".into(), wrap))
}

/// A test's thread has a small stack, as a server's has.
#[test]
fn the_deepest_premises_are_read_and_reasoned_with() {
    let mut options = ParseOptions::default();
    options.max_nesting = 256;
    for (wrapper, levels) in WRAPPERS.into_iter().zip([126, 126, 252, 84]) {
        let mut change = Change::default();
        change.put.push(ceteris::parse("deep.spl", &nested(wrapper, levels), options).unwrap());
        let mut engine = Engine::new(Default::default());
        engine.apply(change, Budget::UNLIMITED).unwrap().commit();
        assert_eq!(engine.verdict(&"r".parse().unwrap()), Verdict::Defeasible, "{wrapper}");

        let errors = ceteris::parse("deep.spl", &nested(wrapper, 300), options).unwrap_err();
        assert_eq!(errors[0].code, "too-deep", "{wrapper}");
    }
}

#[test]
fn nested_premises_count_towards_the_limit() {
    let elements = (0..300).map(|n| format!("{n} : p({n})")).collect::<Vec<_>>().join("; ");
    for (name, text) in [
        ("a.spl", format!("(normally (or {}) q)", "p ".repeat(256))),
        ("a.spl", format!("(normally (or {}) q)", "() ".repeat(256))),
        ("a.spl", format!("(normally (agg ?n count (and {})) (q ?n))", "p ".repeat(256))),
        ("a.lp", format!("q :- #count {{ {elements} }} > 1.")),
        ("a.lp", format!("q :- #count {{ 1 : {}p }} > 1.", "p, ".repeat(254))),
    ] {
        let errors = ceteris::parse(name, &text, ParseOptions::default()).unwrap_err();
        assert_eq!(errors[0].code, "too-many-premises", "{text}");
    }
}
