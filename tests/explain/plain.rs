//! Reasons in plain words.

use serde_json::json;

use crate::explain::command::File;
use crate::http::client::{Http, serving};

const AID: &str = r#"(normally aid (and (applies ?h) (low-income ?h)) (eligible ?h))
(meta aid (description "Households with a low income get aid."))
(normally income-limit (and (resident ?h) (income ?h ?income) (limit ?limit) (<= ?income ?limit)) (low-income ?h))
(meta income-limit
  (says "The income of {?h}, {?income}, is within the limit of {?limit}.")
  (otherwise "Your income of {?income} is above the limit of {?limit}.")
  (source "7 CFR 273.9(a)"))
(normally fraud (convicted ?h) (not (eligible ?h)))
(normally pardon (pardoned ?h) (eligible ?h))
(meta pardon (otherwise "You have no pardon."))
(prefer pardon fraud aid)
(given (limit 1255))
(given (applies "Ann Lee")) (given (resident "Ann Lee")) (given (income "Ann Lee" 900.50))
(given (applies bo)) (given (resident bo)) (given (income bo 1300.00))
(given (applies cy)) (given (income cy 10))
(given (applies di)) (given (resident di))
(given (applies ed)) (given (resident ed)) (given (income ed 10)) (given (convicted ed))"#;

const PLAIN: [&str; 2] = ["--format", "plain"];

#[test]
fn a_rule_that_applies_says_its_sentence() {
    let expected = "
1. Households with a low income get aid.
2. The income of Ann Lee, 900.50, is within the limit of 1255. [7 CFR 273.9(a)]";
    File::spl(AID).assert_tree("(eligible \"Ann Lee\")", &PLAIN, expected);
}

#[test]
fn a_rule_that_fails_says_otherwise() {
    let expected = "
1. Not met: Households with a low income get aid.
2. You have no pardon.
3. Your income of 1300.00 is above the limit of 1255. [7 CFR 273.9(a)]";
    File::spl(AID).assert_tree("(eligible bo)", &PLAIN, expected);
}

#[test]
fn otherwise_is_not_said_of_a_test_that_holds_or_that_lacks_a_value() {
    for household in ["cy", "di"] {
        let text = File::spl(AID).explain(&format!("(low-income {household})"), &PLAIN);
        assert_eq!(text, "1. Not met: income-limit [7 CFR 273.9(a)]\n");
    }
}

#[test]
fn an_overruled_rule_gives_no_reason() {
    File::spl(AID).assert_tree("(eligible ed)", &PLAIN, "1. fraud\n2. You have no pardon.");
}

#[test]
fn a_failed_rule_is_reached_through_an_absence_test() {
    let file = File::spl(&format!("{AID} (normally (unless (low-income bo)) refused)"));
    let expected = "1. Your income of 1300.00 is above the limit of 1255. [7 CFR 273.9(a)]";
    file.assert_tree("refused", &PLAIN, expected);
}

#[test]
fn a_literal_without_reasons_gets_its_headline() {
    assert_eq!(
        File::spl(AID).explain("(limit 1255)", &PLAIN),
        "(limit 1255) is a fact (t.spl:12)\n"
    );
}

#[test]
fn json_has_the_same_reasons() {
    let expected = json!([{
        "output": "", "text": "Your income of 1300.00 is above the limit of 1255.",
        "source": "7 CFR 273.9(a)", "applies": false,
        "rule": "income-limit", "theory": "t.spl", "line": 3, "column": 1,
    }]);
    assert_eq!(File::spl(AID).json("(low-income bo)", &[])["reasons"], expected);
}

#[test]
fn a_value_is_never_read_as_a_placeholder_or_a_control_code() {
    let theory = "(normally r (name ?a ?b) ok) (meta r (says \"{{?a}} {?b} {x} {?a\"))
                  (given (name \"{?b}\" \"\u{1b}[2J\"))";
    let text = File::spl(theory).explain("ok", &PLAIN);
    assert!(text.starts_with("1. {{?b}} ") && text.ends_with("[2J {x} {?a\n"), "{text}");
    assert!(!text.contains('\u{1b}'));
}

#[test]
fn an_unknown_placeholder_is_a_warning() {
    let theory =
        "(given (n 1)) (normally r (n ?size) (p ?size))\n(meta r (says \"It is {?sise}.\"))";
    let output = File::spl(theory).attempt("(p 1)", &PLAIN);
    let warnings = String::from_utf8(output.stderr).unwrap();
    for part in ["unknown-placeholder", "t.spl:2", "{?sise}", "?size"] {
        assert!(warnings.contains(part), "{warnings}");
    }
    assert_eq!(output.stdout, b"1. It is {?sise}.\n");
    let allowed = File::spl(&format!("{theory} (meta r (allow unknown-placeholder))"));
    assert_eq!(allowed.attempt("(p 1)", &PLAIN).stderr, b"");
}

#[test]
fn a_variable_that_a_template_shows_is_not_used_only_once() {
    let theory = "(given (n 1 2)) (normally r (n ?shown ?idle) p) (meta r (says \"{?shown}\"))";
    let warnings = String::from_utf8(File::spl(theory).attempt("p", &PLAIN).stderr).unwrap();
    assert!(warnings.contains("`?idle` is used") && !warnings.contains("`?shown`"), "{warnings}");
}

#[test]
fn a_household_is_told_of_the_general_rule_first() {
    let file = File::spl(include_str!("../../examples/eligibility.spl"));
    let expected = "\
1. Your net income of 1296.00 is above the limit of 1255. [7 CFR 273.9(a)]
2. The exception for a member of 60 or older does not apply. [7 CFR 273.9(a)]
";
    assert_eq!(file.explain("(eligible berg)", &PLAIN), expected);
}

#[test]
fn the_reasons_are_in_a_reply_over_http() {
    let daemon = serving("aid", AID, &[]);
    let request = json!({ "literal": "(eligible cy)", "context": ["(resident cy)"] });
    let reply = Http::of(&daemon).call("explain", request);
    let reasons = reply["reasons"].as_array().unwrap();
    let fields =
        |it: &serde_json::Value| json!([it["rule"], it["applies"], it["source"], it["text"]]);
    let expected = [
        json!(["aid", true, null, "Households with a low income get aid."]),
        json!([
            "income-limit",
            true,
            "7 CFR 273.9(a)",
            "The income of cy, 10, is within the limit of 1255."
        ]),
    ];
    assert_eq!(Vec::from_iter(reasons.iter().map(fields)), expected);
}

#[test]
fn otherwise_is_not_said_if_one_of_the_values_that_it_shows_passes_its_test() {
    let text = r#"(given (income a 10)) (given (age a 12))
        (normally r (and (income ?u ?i) (< ?i 50) (age ?u ?a) (>= ?a 18)) (ok ?u))
        (meta r (otherwise "Your income of {?i} is above the limit for age {?a}."))"#;
    assert_eq!(File::spl(text).explain("(ok a)", &PLAIN), "1. Not met: r\n");
}
