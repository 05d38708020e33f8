//! Input and output documents, through the library.

use ceteris::{Budget, Options, RefusalKind};

use super::{ORDER, QUOTE, QUOTED, decide, engine_with};

fn problems(text: &str, name: &str, input: &str) -> Vec<String> {
    let refusal = decide(text, name, input).unwrap_err();
    assert_eq!(refusal.kind, RefusalKind::Invalid, "{refusal}");
    let path = |message: &str| message.split(' ').next().unwrap().to_owned();
    refusal.diagnostics.iter().map(|it| format!("{} {}", it.code, path(&it.message))).collect()
}

#[test]
fn equal_lines_stay_two_and_numbers_keep_their_digits() {
    assert_eq!(decide(QUOTE, "quote", ORDER).unwrap(), QUOTED);
    assert_eq!(decide(QUOTE, "quote", &format!("\u{feff}{ORDER}\r\n")).unwrap(), QUOTED);
    let order = r#"{"customer": "bob", "tier": "gold", "coupon": "a\"b", "ship-to": {"country": "FR"},
        "lines": [{"sku": "a", "price": 0.1, "quantity": 3000}], "tags": ["red", "blue", "red"]}"#;
    assert_eq!(
        decide(QUOTE, "quote", order).unwrap(),
        r#"{"total":300.0,"ships-free":false,"coupon":"a\"b","discounts":[{"name":"blue","amount":1},{"name":"gold","amount":5.00},{"name":"red","amount":1}]}"#
    );
    let empty = r#"{"customer": "cy", "tier": null, "ship-to": {"country": "DE"}, "lines": []}"#;
    assert!(decide(QUOTE, "quote", empty).unwrap().starts_with(r#"{"total":0,"ships-free":false"#));
}

#[test]
fn every_problem_of_a_document_is_listed_with_its_path() {
    let order = r#"{"customer": 42, "tier": "Gold", "colour": 1, "ship-to": {"express": "true"},
        "lines": [{"sku": "a", "price": "60"}, null, {"sku": "a", "sku": "b", "price": 1, "quantity": 1.5}],
        "tags": "red"}"#;
    let expected = [
        "unknown-field $.colour",
        "wrong-sort $.customer",
        "wrong-sort $.tier",
        "missing-field $.ship-to.country",
        "wrong-sort $.ship-to.express",
        "wrong-sort $.lines[0].price",
        "wrong-sort $.lines[1]",
        "repeated-key $.lines[2].sku",
        "wrong-sort $.lines[2].quantity",
        "wrong-sort $.tags",
    ];
    assert_eq!(problems(QUOTE, "quote", order), expected);
    let missing = ["missing-field $.customer", "missing-field $.ship-to", "missing-field $.lines"];
    assert_eq!(problems(QUOTE, "quote", "{}"), missing);
    assert_eq!(problems(QUOTE, "quote", "[]"), ["wrong-sort $"]);
    for text in ["", "{", "{} {}", "{'a': 1}"] {
        assert_eq!(problems(QUOTE, "quote", text), ["syntax this"]);
    }
    let deep = format!(r#"{{"customer": {}{}}}"#, "[".repeat(200_000), "]".repeat(200_000));
    assert_eq!(problems(QUOTE, "quote", &deep)[0], "wrong-sort $.customer");
    assert_eq!(decide(QUOTE, "quota", "{}").unwrap_err().kind, RefusalKind::NotFound);
}

#[test]
fn each_sort_takes_exactly_its_values() {
    let cases = [
        ("integer", "18.0", Some("18")),
        ("integer", "1e3", Some("1000")),
        ("integer", "9223372036854775808", None),
        ("integer", "1.00000000000000000001e0", None),
        ("decimal", "1234567890.123456789012", Some("1234567890.123456789012")),
        ("decimal", "1.25E+1", Some("12.5")),
        ("decimal", "-5e-3", Some("-0.005")),
        ("decimal", "100000000000000000000", Some("100000000000000000000")),
        ("decimal", "1e99999999999999999999", None),
        ("decimal", "0.123456789012345678901234567890123", None),
        ("float", "0.5", Some("0.5")),
        ("float", "1e999", None),
        ("symbol", r#""42""#, Some(r#""42""#)),
        ("symbol", "true", None),
        ("symbol", r#""\ud800""#, None),
        ("boolean", "false", Some("false")),
        ("boolean", "0", None),
        ("date", r#""2024-02-29""#, Some(r#""2024-02-29""#)),
        ("date", r#""2023-02-29""#, None),
        ("(one-of 1 two)", "1", Some("1")),
        ("(one-of 1 two)", r#""1""#, None),
        ("any", "[]", None),
    ];
    for (sort, value, expected) in cases {
        let text = format!("(decision d (input (x {sort})) (output (x one ?x (d.x ?x))))");
        let found = decide(&text, "d", &format!(r#"{{"x": {value}}}"#)).ok();
        assert_eq!(found, expected.map(|it| format!(r#"{{"x":{it}}}"#)), "{value} as {sort}");
    }
}

#[test]
fn nested_lists_give_one_index_each() {
    let text =
        "(decision d (input (grid (list (list integer))) (extra (object (n integer)) :optional))
        (output (cells all (?row ?column ?n) (d.grid ?row ?column ?n))
                (rows all ?row (d.grid ?row))
                (has-extra flag d.extra)))";
    assert_eq!(
        decide(text, "d", r#"{"grid": [[], [7]]}"#).unwrap(),
        r#"{"cells":[{"row":1,"column":0,"n":7}],"rows":[0,1],"has-extra":false}"#
    );
    assert!(decide(text, "d", r#"{"grid": [], "extra": {"n": 1}}"#).unwrap().ends_with("true}"));
}

#[test]
fn an_output_needs_the_number_of_results_that_its_kind_says() {
    for (kind, list, code) in [
        ("one", "[]", "no-result"),
        ("one", "[1, 2]", "several-results"),
        ("optional", "[1, 2]", "several-results"),
    ] {
        let text =
            format!("(decision d (input (n (list integer))) (output (n {kind} ?n (d.n _ ?n))))");
        let refusal = decide(&text, "d", &format!(r#"{{"n": {list}}}"#)).unwrap_err();
        assert_eq!(
            (refusal.kind, &*refusal.diagnostics[0].code),
            (RefusalKind::Inconclusive, code)
        );
        assert_eq!(decide(&text, "d", r#"{"n": [1, 1]}"#).unwrap(), r#"{"n":1}"#);
    }
}

#[test]
fn a_context_gives_other_inputs_but_no_field() {
    let text =
        "(input ip) (decision d (input (n integer)) (output (ok flag ok) (fixed flag fixed)))
        (given fixed) (normally (and (d.n _) (unless (ip bad))) ok)
        (never negative (and (d.n ?n) (< ?n 0)))";
    let engine = engine_with(Options::default(), text);
    let reader = engine.reader(Budget::default());
    let ask = |input: &str, context: &[&str]| {
        let context: Vec<_> = context.iter().map(|it| it.parse().unwrap()).collect();
        reader.decide("d", input, &context).map(|it| it.output).map_err(|it| it.kind)
    };
    assert_eq!(ask(r#"{"n": 1}"#, &[]), Err(RefusalKind::MissingInput));
    assert_eq!(ask(r#"{"n": 1}"#, &["(ip bad)"]).unwrap(), r#"{"ok":false,"fixed":true}"#);
    assert_eq!(ask(r#"{"n": 1}"#, &["(ip good)", "(d.n 2)"]), Err(RefusalKind::Invalid));
    assert_eq!(ask(r#"{"n": -1}"#, &["(ip good)"]), Err(RefusalKind::Violation));
}
