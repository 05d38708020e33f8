//! `reason --format csv`.

use crate::support::runner::run;
use crate::tables::{ORDER, reason};

#[test]
fn what_is_written_reads_back_as_the_same_facts() {
    let terms = [
        "\"=1+1\"",
        "\"@a\"",
        "\"-5\"",
        "-5",
        "\"42\"",
        "\"007\"",
        "8.50",
        "1e300",
        "1.5e-7",
        "\"\"",
        "\" a \"",
        "\"'\"",
        "\"'=x\"",
        "\"'s\"",
        "\"a,b;c\\td\"",
        "\"say \\\"hi\\\"\"",
        "\"a\\r\\nb\"",
        "\"a;b\"",
        "\"\\u{feff}x\"",
        "\"sep=;\"",
        "79228162514264337593543950335.",
        "_:0123456789abcdef0123456789abcdef",
        "\"_:0123456789abcdef0123456789abcdef\"",
    ];
    let single: String = terms.iter().map(|it| format!("(given (order {it}))\n")).collect();
    let pairs: String = terms.iter().map(|it| format!("(given (order {it} {it}))\n")).collect();
    for theory in [single, pairs] {
        let files = [("a.spl", theory)];
        let written = run(&["reason", "--format", "csv"], &files).stdout;
        assert!(written.contains("\n'=1+1") && written.contains("\n'@a"), "{written}");
        let read = reason("", "o.csv", &written, &[]);
        assert_eq!(read.stdout, run(&["reason"], &files).stdout, "{written}{}", read.stderr);
        assert_eq!(read.stdout.lines().count(), terms.len());
    }
}

#[test]
fn a_table_is_the_proved_literals_of_one_predicate() {
    let rules = "(predicate due ((order symbol) (amount decimal))) (predicate late ((order any)))
        (normally (order ?o ?p _) (due ?o (* 2 ?p))) (given (not (due x 0)))";
    let (theory, table) = (ORDER.to_owned() + rules, "id,unit-price,day\na,19.99,2026-01-01\n");
    let csv =
        |only: &[&str]| reason(&theory, "o.csv", table, &[&["--format", "csv"], only].concat());
    let due = csv(&["--only", "due"]);
    assert_eq!(due.stdout, "order,amount\na,39.98\n");
    assert!(due.stderr.contains("1 left out"), "{due:?}");
    assert_eq!(csv(&["--only", "order"]).stdout, table);
    assert_eq!(csv(&["--only", "late"]).stdout, "order\n");
    let all = csv(&[]);
    assert_eq!((all.code, &*all.stdout), (Some(1), ""));
    assert!(all.stderr.contains("due/2, order/3; choose with --only"), "{all:?}");
}
