//! The ids of nulls, and the limit on the chase.

use crate::datalog::output;
use crate::support::runner::run;

const BADGES: &str = r#"staff("ann"). badge(X,B) :- staff(X), X <> "root"."#;

fn badge_of_ann(name: &str, program: &str) -> String {
    let printed = output(&["reason", "--format", "spl"], &[(name, program)]);
    printed.lines().find(|line| line.contains("(badge ann ")).unwrap().to_owned()
}

/// Databases and clients hold such ids, so no release may change this one.
#[test]
fn an_id_is_the_same_for_ever() {
    assert_eq!(badge_of_ann("a.vada", BADGES), "+D (badge ann _:292d2cad80d133992d897cee5a9f4df8)");
}

#[test]
fn an_id_depends_only_on_the_rule_and_its_values() {
    let rearranged = r#"
        staff("bo"). other(Z) :- staff(_).
        badge(Who, Card) <-   % everyone has one
            staff(Who), Who != "root".
        staff(ann)."#;
    assert_eq!(badge_of_ann("b.vada", rearranged), badge_of_ann("a.vada", BADGES));
    let edited = BADGES.replace("root", "admin");
    assert_ne!(badge_of_ann("a.vada", &edited), badge_of_ann("a.vada", BADGES));
}

#[test]
fn an_endless_chase_is_cut_with_a_warning() {
    let program = r#"person("ann"). parent(X,P), person(P) :- person(X). @output("parent")."#;
    for (flags, generations) in [(&["reason"][..], 16), (&["reason", "--chase-depth", "3"], 3)] {
        let run = run(flags, &[("a.vada", program)]);
        assert_eq!((run.code, run.stdout.lines().count()), (Some(0), generations));
        assert!(run.stderr.contains("warning[") && run.stderr.contains("chase"), "{}", run.stderr);
    }
}
