//! Texts so long that several threads read them, and print their conclusions.

use ceteris::{Budget, Change, Diagnostic, Engine, Theory, Verdict};

use crate::support::runner::{command, finish, folder_with, run};

/// Enough lines for a few cuts.
const LINES: u32 = 40_000;

fn facts(predicate: &str) -> String {
    (0..LINES).map(|number| format!("(given ({predicate} {number}))\n")).collect()
}

fn parse(text: &str) -> Result<Theory, Vec<Diagnostic>> {
    ceteris::parse("long", text, Default::default())
}

fn load(text: &str) -> Engine {
    let (mut engine, mut change) = (Engine::new(Default::default()), Change::default());
    change.put.push(parse(text).unwrap());
    engine.apply(change, Budget::UNLIMITED).unwrap().commit();
    engine
}

fn places(diagnostics: &[Diagnostic]) -> Vec<(&str, u32, u32)> {
    diagnostics.iter().map(|it| (&*it.code, it.position.line, it.position.column)).collect()
}

#[test]
fn what_looks_like_a_statement_inside_a_form_is_none() {
    let quoted = load(&format!("(given (note \"\n{}\"))\n{}", facts("quoted"), facts("p")));
    assert_eq!(quoted.statistics().facts, u64::from(LINES) + 1);

    let claimed = load(&format!("(claims ann\n{})", facts("p")));
    let why = claimed.explain(&"(p 39999)".parse().unwrap(), Default::default());
    assert!(format!("{why:?}").contains("claimant: Some(\"ann\")"), "{why:?}");
}

#[test]
fn statements_far_apart_bear_on_each_other() {
    let engine = load(&format!(
        "(normally low () (price 1))\n{}(unique (price _))\n{}(normally high () (price 2))\n(prefer high low)",
        facts("p"),
        facts("q"),
    ));
    let verdicts = ["(price 1)", "(price 2)"].map(|it| engine.verdict(&it.parse().unwrap()));
    assert_eq!(verdicts, [Verdict::Unproved, Verdict::Defeasible]);
    assert_eq!(engine.statistics().facts, 2 * u64::from(LINES));
}

#[test]
fn diagnostics_have_their_places() {
    let (filler, last) = (facts("p"), LINES + 2);
    let warned = parse(&format!("(given (a 01))\n{filler}(given (a 02))")).unwrap();
    assert_eq!(places(warned.warnings()), [("leading-zeros", 1, 11), ("leading-zeros", last, 11)]);

    let twice = parse(&format!("(normally r () a)\n{filler}(normally r () b)")).unwrap_err();
    assert_eq!(places(&twice), [("duplicate-label", last, 1)]);

    let faulty = parse(&format!("(given (a b)\n{filler}(given (a ?x))")).unwrap_err();
    assert_eq!(places(&faulty), [("unclosed", 1, 1), ("variable-in-fact", last, 11)]);
}

#[test]
fn a_diagnostic_quotes_its_line() {
    let run = run(&["reason", "--only=a"], &[("long.spl", facts("p") + "(given (a 007))")]);
    assert_eq!(run.stdout, "+D (a 7)\n");
    assert!(run.stderr.contains("40001 | (given (a 007))"), "{}", run.stderr);
}

#[test]
fn the_output_is_the_same_on_any_number_of_threads() {
    let folder = folder_with(&[("long.spl", facts("p") + "(normally (p ?x) (q ?x))")]);
    let lines = |start| (0..LINES).map(move |number| format!("{start} {number})\n"));
    let expected: String = lines("+D (p").chain(lines("+d (q")).collect();
    for threads in ["1", "2", "7"] {
        let mut reason = command(folder.path(), &["reason", "long.spl"]);
        reason.env("RAYON_NUM_THREADS", threads);
        assert!(finish(reason).stdout == expected, "on {threads} threads");
    }
}
