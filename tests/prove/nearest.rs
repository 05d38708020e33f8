//! `ceteris decide --want`.

use super::run;
use crate::support::runner::Run;

const LOAN: &str = "
(decision loan
  (input (name symbol) (income decimal) (amount integer) (guarantor boolean :default false))
  (output (approved flag approve)))
(normally affordable (and (loan.income ?i) (loan.amount ?a) (<= ?a (* 3 ?i))) approve)
(normally backed (and (loan.guarantor true) (loan.amount ?a) (<= ?a 900)) approve)
(normally unnamed (and (loan.name ?n) (= (length ?n) 0)) (not approve))
(prefer unnamed affordable)
(prefer unnamed backed)";

fn want(flags: &str) -> Run {
    let files =
        [("p.spl", LOAN), ("in.json", r#"{"name": "Ann", "income": 100.50, "amount": 700}"#)];
    let arguments = ["decide", "loan", "in.json", "p.spl"].into_iter().chain(flags.split(' '));
    run(&Vec::from_iter(arguments), &files)
}

#[test]
#[ignore = "needs z3 or cvc5"]
fn the_fewest_fields_change_by_the_least() {
    for (flags, input) in [
        ("--vary income", r#""income":233.34,"amount":700"#),
        ("--vary amount", r#""income":100.50,"amount":301"#),
        ("--vary income --vary amount", r#""income":100.50,"amount":301"#),
        ("--vary guarantor --vary amount", r#""income":100.50,"amount":700,"guarantor":true"#),
    ] {
        let run = want(&format!("--want approved=true {flags}"));
        let expected =
            format!(r#"{{"input":{{"name":"Ann",{input}}},"output":{{"approved":true}}}}"#);
        assert_eq!(run.stdout.trim(), expected, "{run:?}");
    }
    let unchanged = want("--want approved=false --vary amount --vary guarantor");
    assert!(unchanged.stdout.contains(r#""income":100.50,"amount":700}"#), "{unchanged:?}");
}

#[test]
#[ignore = "needs z3 or cvc5"]
fn a_search_without_an_answer_says_why() {
    for (flags, code, words) in [
        ("--want approved=true --want approved=false --vary amount", 4, "no change"),
        ("--want approved=true", 5, "the rule `unnamed`"),
        ("--want aproved=true", 1, "the outputs are: approved"),
        ("--want approved=yes", 1, "is a flag"),
        ("--want approved=true --vary incom", 1, "the fields are: name, income"),
    ] {
        let run = want(flags);
        assert!(run.code == Some(code) && run.stderr.contains(words), "{flags}: {run:?}");
        assert_eq!(run.stdout, "");
    }
}
