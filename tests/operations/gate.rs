//! `what-if` as a gate, for changes whose effects depend on a request.

use crate::operations::terminal::{Ran, run, save};
use crate::support::Daemon;

const ADMINS: &str = "(given (admin ann))
(normally r (and (request-subject user ?u) (admin ?u)) permit)
(normally s (admin ?u) (staff ?u))";

const LOAN: &str = "(input amount) (given (cap 250000))
(normally fits (and (amount ?a) (cap ?c) (<= ?a ?c)) approved)
(normally odd (amount 13) (not approved))
(prefer odd fits)
(never negative (and (amount ?a) (< ?a 0)))";

const DOOR: &str = "(decision entry (input (age integer)) (output (admitted flag admit)))
(normally adult (and (entry.age ?age) (>= ?age 18)) admit)";

fn serving(text: &str) -> Daemon {
    let daemon = Daemon::start(&[]);
    run(&daemon, &["put", &save(&daemon, "p.spl", text)]).text();
    daemon
}

fn preview(daemon: &Daemon, draft: &str, flags: &[&str]) -> Ran {
    let draft = format!("p.spl={}", save(daemon, "draft.spl", draft));
    run(daemon, &[&["what-if", "--put", &draft], flags].concat())
}

fn gate(daemon: &Daemon, draft: &str, pattern: &str) -> Ran {
    preview(daemon, draft, &["--pattern", pattern, "--max-gained", "0"])
}

#[test]
fn a_change_to_an_authzen_policy_closes_the_gate_unless_waived() {
    let daemon = serving(ADMINS);
    let open =
        ADMINS.replace("(and (request-subject user ?u) (admin ?u))", "(request-subject user _)");
    let cause =
        "can affect `permit`, which depends on an AuthZEN request through `request-subject`";
    gate(&daemon, &open, "permit").fails(4, cause);
    preview(&daemon, &open, &["--max-lost", "0"]).fails(4, cause);
    let by_fact =
        ["what-if", "--assert", "(admin bob)", "--pattern", "permit", "--max-gained", "0"];
    run(&daemon, &by_fact).fails(4, cause);
    run(&daemon, &["what-if", "--delete", "p.spl", "--pattern", "permit", "--max-lost", "0"])
        .fails(4, cause);

    let waived = preview(&daemon, &open, &["--max-gained", "0", "--allow-uncounted"]);
    assert!(waived.code == 0 && waived.err.contains("note: the change can affect"), "{waived:?}");
    assert_eq!(gate(&daemon, &open, "(staff _)").text(), "");
    let unrelated = format!("; moved down\n{ADMINS} (normally t (staff ?u) (paid ?u))");
    assert_eq!(gate(&daemon, &unrelated, "permit").text(), "");
}

#[test]
fn every_kind_of_statement_behind_an_input_closes_the_gate() {
    let daemon = serving(LOAN);
    for (old, new) in [
        ("250000", "999999999"),
        ("(<= ?a ?c)", "(>= ?a ?c)"),
        ("(prefer odd fits)", "(prefer fits odd)"),
        ("(never negative (and (amount ?a) (< ?a 0)))", ""),
        ("(input amount)", "(input amount :optional)"),
    ] {
        gate(&daemon, &LOAN.replace(old, new), "approved")
            .fails(4, "can affect `approved`, which depends on the input `amount`");
    }
    assert_eq!(gate(&daemon, &format!("{LOAN} (given (branch north))"), "approved").text(), "");
}

#[test]
fn decisions_and_on_demand_predicates_close_the_gate() {
    let daemon = serving(DOOR);
    preview(&daemon, &DOOR.replace("18", "8"), &["--max-gained", "0"])
        .fails(4, "the output `admitted` of the decision `entry`");

    let viewers = "(on-demand viewer) (given (owner ann)) (normally v (owner ?u) (viewer ?u))";
    let daemon = serving(viewers);
    gate(&daemon, &format!("{viewers} (given (owner bob))"), "(viewer _)")
        .fails(4, "can affect `viewer`, which is on demand");
}

#[test]
fn a_changed_rule_that_reads_no_stored_facts_gets_a_note() {
    let policy = "(given (user ann)) (normally r (and (user ?u) (unless (outside ?u))) (reads ?u))";
    let daemon = serving(policy);
    let careless = "(given (user ann)) (normally r (user ?u) (reads ?u))";
    let ran = gate(&daemon, careless, "(reads _)");
    let note = "note: the changed rule r reads `outside`, which has no stored facts";
    assert!(ran.code == 0 && ran.err.contains(note), "{ran:?}");
    assert!(!gate(&daemon, policy, "(reads _)").err.contains("note:"));
    run(&daemon, &["assert", "(outside bob)"]).text();
    assert!(!gate(&daemon, careless, "(reads _)").err.contains("note:"));
}

#[test]
fn a_context_holds_both_before_and_after_the_change() {
    let daemon = serving(LOAN);
    let raised = LOAN.replace("250000", "999999999");
    let given =
        |fact, flags: &[&str]| preview(&daemon, &raised, &[&["--given", fact], flags].concat());
    assert_eq!(given("(amount 300000)", &["--pattern", "approved"]).text(), "-d -> +d approved\n");
    assert_eq!(given("(amount 5)", &["--check", "approved"]).text(), "+d approved\n");
    let limited = given(
        "(amount 300000)",
        &["--check", "approved", "--max-gained", "0", "--allow-uncounted"],
    );
    assert!(limited.code == 4 && limited.err.contains("1 gained"), "{limited:?}");
    given("(amount 5)", &[]).fails(1, "a context needs a pattern or a check");
    given("(cap 1)", &["--check", "approved"]).fails(1, "has no `amount` fact");
}
