//! Slips in a request that would otherwise grant in silence.

use crate::operations::terminal::{run, save};
use crate::support::Daemon;

const POLICY: &str = "\
(predicate age ((who symbol) (years integer)))
(normally allow (and (member ?u) (unless (blocked ?u))) (reads ?u))
(normally (suspended ?u) (blocked ?u))
(normally (and (member ?u) (network outside)) (blocked ?u))
(normally (and (member ?u) (risk ?r) (> ?r 5)) (blocked ?u))
";

fn start(flags: &[&str]) -> Daemon {
    let daemon = Daemon::start(flags);
    run(&daemon, &["put", &save(&daemon, "p.spl", POLICY)]).text();
    run(&daemon, &["assert", "(member ann)"]).text();
    daemon
}

#[track_caller]
fn warns(daemon: &Daemon, arguments: &[&str], words: &str) {
    let ran = run(daemon, arguments);
    let is_told = ran.err.contains("warning[") && ran.err.contains(words);
    assert!(ran.code == 0 && is_told, "{arguments:?}: {ran:?}");
}

#[track_caller]
fn is_quiet(daemon: &Daemon, arguments: &[&str]) {
    let ran = run(daemon, arguments);
    assert_eq!((ran.code, &*ran.err), (0, ""), "{arguments:?}");
}

#[test]
fn a_context_gets_the_warnings_that_asserting_it_would() {
    let daemon = start(&[]);
    for command in ["check", "query", "select", "explain"] {
        let given = |fact| [command, "(reads ann)", "--given", fact];
        warns(&daemon, &given("(suspendd ann)"), "did you mean `suspended`");
        warns(&daemon, &given("(suspended ann now)"), "it takes 1 argument");
        warns(&daemon, &given("(network Outside)"), "letter-case");
        warns(&daemon, &given("(age ann old)"), "misfit");
        warns(&daemon, &given("(risk \"9\")"), "no-value");
        is_quiet(&daemon, &given("(risk 9)"));
        is_quiet(&daemon, &[command, "(sunny today)", "--given", "(sunny today)"]);
    }
}

#[test]
fn a_strict_daemon_refuses_a_context_that_leaves_a_rule_without_a_value() {
    let daemon = start(&["--strict"]);
    for command in ["check", "query", "select", "explain"] {
        let given = |fact| [command, "(reads ann)", "--given", fact];
        run(&daemon, &given("(risk \"9\")")).fails(1, "no-value");
        is_quiet(&daemon, &given("(risk 9)"));
    }
    // A stored value is not the caller's fault, but the answer depends on it. It can be explained.
    run(&daemon, &["assert", "(risk high)"]);
    for command in ["check", "query", "select"] {
        run(&daemon, &[command, "(reads ann)", "--given", "(risk 1)"]).fails(1, "INCONCLUSIVE");
    }
    warns(&daemon, &["explain", "(reads ann)", "--given", "(risk 1)"], "no-value");
}

#[test]
fn a_gate_stays_closed_on_a_mistake() {
    let daemon = start(&[]);
    let check = |fact| run(&daemon, &["check", "--require", "(reads ann)", "--given", fact]).code;
    assert_eq!(["(risk 1)", "(risk 9)", "(risk \"9\")"].map(check), [0, 4, 4]);
    let preview = |pattern| {
        run(&daemon, &["what-if", "--delete", "p.spl", "--max-lost", "0", "--pattern", pattern])
            .code
    };
    assert_eq!(["(blocked _)", "(reads _)", "(raeds _)", "(may-see _)"].map(preview), [0, 4, 4, 4]);
}

#[test]
fn an_empty_log_says_if_its_pattern_is_misspelt() {
    let daemon = start(&[]);
    warns(&daemon, &["log", "(raeds ann)"], "mean `reads`");
    is_quiet(&daemon, &["log", "(reads bob)"]);
    run(&start(&["--strict"]), &["log", "(raeds ann)"]).fails(1, "mean `reads`");
}

#[test]
fn a_select_is_warned_of_as_a_rule_would_be() {
    let daemon = start(&[]);
    warns(&daemon, &["select", "(and (member ?u) (unless (blokced ?u)))"], "mean `blocked`");
    warns(&daemon, &["select", "(and (member ?u) (unless (blocked u)))"], "bare-variable");
    warns(
        &daemon,
        &["select", "(and (member ?u) (> ?u ?least))", "--param", "least=5"],
        "no-value",
    );
    is_quiet(&daemon, &["select", "(and (member ?u) (unless (blocked ?u)))"]);
    is_quiet(&daemon, &["select", "(age ?who ?years)"]);
    run(&daemon, &["select", "(member ?u)", "--param", "u=ann", "--param", "u=bob"])
        .fails(1, "two values");
}

#[test]
fn a_misspelt_pattern_or_condition_of_a_write_is_warned_of_or_refused() {
    let (daemon, strict) = (start(&[]), start(&["--strict"]));
    for (arguments, meant) in [
        (&["retract", "--matching", "(membr _)"][..], "mean `member`"),
        (&["retract", "--matching", "(member _ _)"], "it takes 1 argument"),
        (&["apply", "--assert", "(member bob)", "--if-not-proved", "(blokced bob)"], "`blocked`"),
        (&["what-if", "--assert", "(member cy)", "--pattern", "(raeds _)"], "mean `reads`"),
    ] {
        warns(&daemon, arguments, meant);
        run(&strict, arguments).fails(1, meant);
    }
    is_quiet(&daemon, &["apply", "--retract-matching", "(members _)", "--assert", "(members 1)"]);
    is_quiet(&daemon, &["retract", "--matching", "(weather _)"]);
    is_quiet(&strict, &["retract", "--matching", "(age _ _)"]);
}

#[test]
fn a_pattern_that_cannot_reach_a_fact_says_so() {
    let daemon = start(&[]);
    run(&daemon, &["import", "--into=member", &save(&daemon, "staff.csv", "name\nbob\n")]).text();
    is_quiet(&daemon, &["retract", "--matching", "(reads _)"]);
    warns(&daemon, &["retract", "--matching", "(member _)"], "(member bob) matches, but was not");
    assert_eq!(run(&daemon, &["query", "(reads _)"]).text(), "+d (reads bob)\n");
}

#[test]
fn a_time_in_seconds_is_refused() {
    let daemon = start(&[]);
    for arguments in [
        ["assert", "(member bob)", "--starts", "1893456000"],
        ["assert", "(suspended ann)", "--expires", "1893456000"],
        ["check", "(reads ann)", "--at", "1893456000"],
    ] {
        run(&daemon, &arguments).fails(1, "for 2030-01-01T00:00:00.000Z, write 1893456000000");
    }
    assert_eq!(run(&daemon, &["query", "(reads _)"]).text(), "+d (reads ann)\n");
}

#[test]
fn a_date_without_dashes_and_a_duration_without_a_unit_are_refused() {
    let daemon = start(&[]);
    run(&daemon, &["assert", "(member bob)", "--starts", "20300101"]).fails(2, "write 2030-01-01");
    run(&daemon, &["assert", "(member bob)", "--starts", "3600"]).fails(2, "as in 3600s");
    for time in ["20300101", "203001", "2030"] {
        run(&daemon, &["check", "(reads ann)", "--at", time]).fails(2, "write 2030-01-01");
    }
}

#[test]
fn a_standing_fact_that_is_asserted_for_later_is_said_to_be_withdrawn() {
    let daemon = start(&[]);
    let later = ["assert", "(suspended ann)", "--starts", "2099-01-01"];
    is_quiet(&daemon, &later);
    is_quiet(&daemon, &later[..2]);
    warns(&daemon, &later, "a fact held until now");
}

#[test]
fn a_misspelt_context_is_warned_of_on_files_too() {
    let daemon = start(&[]);
    let file =
        save(&daemon, "bans.spl", "(normally (and (member ?u) (unless (banned ?u))) (reads ?u))");
    warns(&daemon, &["explain", "(reads zed)", &file, "--given", "(baned zed)"], "mean `banned`");
}
