//! The checks of `ceteris prove`, on decisions whose answers are known.

use std::path::Path;

use serde_json::json;

use super::{prove, results, run, run_in, statuses};
use crate::support::runner::{command, finish, folder_with};

const GRADES: &str = "
(decision grade (input (score decimal)) (output (band one ?b (band ?b))))
(unique (band _))
(normally by-table (and (grade.score ?s) (bands ?cell ?b) (test (fits ?s ?cell))) (band ?b))";

fn loan(cap: &str) -> String {
    format!(
        "(decision loan (input (amount integer) (vip boolean :default false))
           (output (approved flag approve)))
         (normally usual (loan.amount _) approve)
         (normally capped (and (loan.amount ?a) (> ?a {cap})) (not approve))
         (normally vip (loan.vip true) approve)
         (prefer vip capped usual)"
    )
}

#[test]
fn without_a_solver_the_command_says_how_to_install_one() {
    let folder = folder_with(&[("p.spl", loan("5"))]);
    for flags in [&[][..], &["--solver", "./missing", "--against", "q.spl"]] {
        std::fs::write(folder.path().join("q.spl"), loan("6")).unwrap();
        let run = finish(command(folder.path(), &[&["prove", "p.spl"], flags].concat()));
        assert_eq!(run.code, Some(1), "{run:?}");
        assert!(run.stderr.contains("z3 or cvc5") && run.stderr.contains("install"), "{run:?}");
    }
}

#[test]
#[cfg(unix)]
fn a_solver_that_hangs_or_fails_proves_nothing() {
    use std::os::unix::fs::PermissionsExt;
    let text = "(decision d (input (x integer)) (output (y one ?x (and (d.x ?x) (> ?x 0)))))";
    let scripts = [
        ("exec sleep 60", 5),
        ("echo unknown", 5),
        ("echo '(error)'; echo unsat", 1),
        ("exit 3", 1),
    ];
    for (script, code) in scripts {
        let folder = folder_with(&[("p.spl", text), ("solver", &format!("#!/bin/sh\n{script}\n"))]);
        std::fs::set_permissions(folder.path().join("solver"), PermissionsExt::from_mode(0o755))
            .unwrap();
        let time = if script.contains("sleep") { "100ms" } else { "60s" };
        let run = run_in(
            folder.path(),
            &["prove", "p.spl", "--solver", "./solver", "--solver-time", time],
        );
        assert_eq!(run.code, Some(code), "{script}: {run:?}");
    }
}

#[test]
#[ignore = "needs z3 or cvc5"]
fn gaps_and_overlaps_in_a_table_are_found() {
    let check = |high: &str| {
        let table = format!("cell,band\n<120,low\n[120..130),middle\n{high},high\n");
        results(&["p.spl", "bands.csv"], &[("p.spl", GRADES), ("bands.csv", &table)]).remove(0)
    };
    assert_eq!(
        check(">=130"),
        json!({"decision": "grade", "check": "conclusive", "status": "proved"})
    );
    let gap = check(">130");
    assert_eq!(gap["input"], json!({"score": 130}));
    assert!(gap["explanation"].as_str().unwrap().contains("no-result"), "{gap}");
    let overlap = check(">=129");
    assert_eq!(overlap["input"], json!({"score": 129}));
    assert!(overlap["explanation"].as_str().unwrap().contains("tie"), "{overlap}");
    assert_eq!(check(">=130.00000000000000000001")["status"], "refuted");
}

#[test]
#[ignore = "needs z3 or cvc5"]
fn a_table_of_500_rows_and_5_inputs_is_checked() {
    let text = "
      (decision t (input (a integer) (b decimal) (c (one-of p q r s t)) (d symbol) (e boolean))
        (output (rate one ?r (rate ?r))))
      (unique (rate _))
      (normally (and (t.a ?a) (t.b ?b) (t.c ?c) (t.d ?d) (t.e ?e) (rows ?u ?v ?w ?x ?y ?r)
          (test (fits ?a ?u)) (test (fits ?b ?v)) (test (fits ?c ?w)) (test (fits ?d ?x))
          (test (fits ?e ?y)))
        (rate ?r))";
    let ranges = ["<10", "[10..20)", "[20..30)", "[30..40)", ">=40"];
    let row = |at: usize| {
        let (a, b, c) =
            (ranges[at % 5], ranges[at / 5 % 5], ["p", "q", "r", "s", "t"][at / 25 % 5]);
        format!("{a},{b},{c},{},{},{at}\n", ["DE", "not(DE)"][at / 125 % 2], at >= 250)
    };
    let check = |rows: Vec<usize>| {
        let table = "a,b,c,d,e,rate\n".to_owned() + &String::from_iter(rows.into_iter().map(row));
        results(&["p.spl", "rows.csv"], &[("p.spl", text), ("rows.csv", &table)]).remove(0)
    };
    assert_eq!(check((0..500).collect())["status"], "proved");
    let gap = check((0..500).filter(|&it| it != 331).collect());
    assert_eq!(
        [&gap["input"]["c"], &gap["input"]["d"], &gap["input"]["e"]],
        [&json!("s"), &json!("DE"), &json!(true)]
    );
}

#[test]
#[ignore = "needs z3 or cvc5"]
fn two_versions_are_compared() {
    let compare = |new: &str, flags: &[&str]| {
        let files = [("old.spl", &*loan("250000")), ("new.spl", new)];
        results(&[&["new.spl", "--against", "old.spl"], flags].concat(), &files).remove(1)
    };
    let narrowed = ["--never-gains", "approved"];
    assert_eq!(compare(&loan("250000.5"), &[])["status"], "proved");
    assert_eq!(compare(&loan("249999"), &[])["input"], json!({"amount": 250000}));
    assert_eq!(compare(&loan("249999"), &narrowed)["status"], "proved");
    let raised = compare(&loan("999999999"), &narrowed);
    assert_eq!(raised["explanation"], "old: {\"approved\":false}\nnew: {\"approved\":true}");
    assert_eq!(
        compare(&loan("250000").replace(":default false", ":default true"), &narrowed)["status"],
        "refuted"
    );
    assert_eq!(compare(&loan("250000").replace("integer", "decimal"), &[])["status"], "unknown");
    let files = [("p.spl", &*loan("1"))];
    let misspelt =
        run(&["prove", "p.spl", "--against", "p.spl", "--never-gains", "aproved"], &files);
    assert!(misspelt.code == Some(1) && misspelt.stderr.contains("`aproved`"), "{misspelt:?}");
}

#[test]
#[ignore = "needs z3 or cvc5"]
fn a_proof_over_lists_states_its_bounds() {
    let text = "
      (decision d (input (lines (list (price decimal)))) (output (total one ?t (total ?t)))
        (impossible negative (and (total ?t) (< ?t 0)))
        (impossible large (and (total ?t) (> ?t 300))))
      (never (and (d.lines.price _ ?p) (or (< ?p 0) (> ?p 100))))
      (normally (agg ?t sum ?p (d.lines.price _ ?p)) (total ?t))";
    let three = prove(text);
    assert_eq!(statuses(&three), ["proved"; 3]);
    assert_eq!(three[2]["bounds"][0], "`lines` has at most 3 items");
    assert!(three[2]["bounds"][1].as_str().unwrap().starts_with("`lines.price` has at most"));
    let five = results(&["p.spl", "--max-items", "5"], &[("p.spl", text)]);
    assert_eq!(statuses(&five), ["proved", "proved", "refuted"]);
    assert_eq!(five[2]["input"]["lines"].as_array().unwrap().len(), 4);
    assert!(five[2]["explanation"].as_str().unwrap().starts_with("large"), "{}", five[2]);
}

#[test]
#[ignore = "needs z3 or cvc5"]
fn dates_symbols_and_optional_fields_are_encoded() {
    let found = prove(
        "(decision d (input (day date) (who symbol) (boss symbol) (trip (object (km integer)) :optional))
           (output (ok flag (d.day _)))
           (impossible leap (and (d.day ?d) (< 2028-02-28 ?d 2028-03-01)))
           (impossible no-leap (and (d.day ?d) (< 2027-02-28 ?d 2027-03-01)))
           (impossible same (and (d.who ?w) (d.boss ?w) (!= ?w other)))
           (impossible orphan (and (d.trip.km _) (unless d.trip)))
           (impossible no-trip (unless (d.trip.km _))))",
    );
    assert_eq!(statuses(&found), ["proved", "refuted", "proved", "refuted", "proved", "refuted"]);
    assert_eq!(found[1]["input"]["day"], "2028-02-29");
}

#[test]
#[ignore = "needs z3 or cvc5"]
fn a_dropped_instance_is_a_counterexample_unless_it_is_allowed() {
    let text = "(decision d (input (n integer)) (output (high flag high)))
                (normally r (and (d.n ?n) (> (/ 100 (- ?n 7)) 3)) high)";
    assert_eq!(prove(text)[0]["input"], json!({"n": 7}));
    assert_eq!(statuses(&prove(&format!("{text} (meta r (allow no-value))"))), ["unknown"]);
}

#[test]
#[ignore = "needs z3 or cvc5"]
fn a_tie_in_stored_data_counts_only_where_a_document_reaches_it() {
    let check = |sort: &str| {
        prove(&format!(
            "(decision d (input (who {sort}) (n integer)) (output (fees all ?f (and (d.who ?w) (fee ?w ?f)))))
             (unique (fee ?w _)) (normally (listed ?w ?f) (fee ?w ?f))
             (given (listed ann 1)) (given (listed bob 1)) (given (listed bob 2))"
        ))
    };
    assert_eq!(check("symbol")[0]["input"]["who"], "bob");
    assert_eq!(statuses(&check("(one-of ann cy)")), ["proved"]);
}

#[test]
#[ignore = "needs z3 or cvc5"]
fn what_is_not_encoded_is_unknown_and_names_the_rule() {
    let rules = [
        "(normally odd (and (d.s ?s) (= (length ?s) 77)) bad)",
        "(normally odd (and (d.s ?s) (test (matches ?s \"^x{77}$\"))) bad)",
        "(normally odd (and (d.s ?s) (< xxa ?s xxb)) bad)",
        "(normally odd (and (d.n ?n) (= (* ?n 1e0) 7777)) bad)",
        "(normally odd (and (d.n ?n) (= (/ ?n 3) 7777)) bad)",
        "(normally odd (and (d.f ?f) (= ?f 7777)) bad)",
        "(normally (d.n ?n) (reach ?n)) (given (edge 7777 8888)) (normally (reach 8888) bad)
         (normally odd (and (reach ?a) (edge ?a ?b)) (reach ?b))",
        "(input token) (normally odd (and (d.n _) (token _)) bad)",
    ];
    for rule in rules {
        let found = prove(&format!(
            "(decision d (input (s symbol) (n integer) (f float)) (output (n one ?n (d.n ?n)))
               (impossible never-bad bad)) {rule}"
        ));
        let reason = found[1]["explanation"].as_str().unwrap_or_default();
        let is_found = found[1]["status"] == "refuted";
        assert!(is_found || reason.starts_with("the rule `odd` of p.spl"), "{rule}: {}", found[1]);
        assert_eq!(found[0]["status"], "proved");
    }
}

#[test]
#[ignore = "needs z3 or cvc5"]
fn the_decisions_of_the_examples_are_proved() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples");
    let mut count = 0;
    for file in std::fs::read_dir(&folder).unwrap().map(|it| it.unwrap().path()) {
        if file.extension().is_some_and(|it| it == "spl")
            && std::fs::read_to_string(&file).unwrap().contains("\n(decision ")
        {
            let run = run_in(&folder, &["prove", file.to_str().unwrap()]);
            assert_eq!(run.code, Some(0), "{file:?}: {run:?}");
            count += 1;
        }
    }
    assert!(count >= 3);
}
