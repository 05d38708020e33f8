//! `ceteris ground`.

use crate::datalog::output;
use crate::oracle::generate::{Flavour, Generator};
use crate::oracle::print::source_text;
use crate::oracle::reference::Semantics;
use crate::oracle::seeds;
use crate::support::runner::{cases, run};

fn assert_lines(printed: &str, expected: &str) {
    let [printed, expected] = [printed, expected].map(|text| {
        let mut lines: Vec<_> = text.trim().lines().map(str::trim).collect();
        lines.sort_unstable();
        lines
    });
    assert_eq!(printed, expected);
}

fn assert_reads_back(flags: &[&str], files: &[(&str, String)]) {
    let reason = [&["reason", "--format", "spl"], flags].concat();
    let ground = output(&[&["ground"], flags].concat(), files);
    let read_back = output(&reason, &[("ground.spl", &ground)]);
    assert_eq!(read_back, output(&reason, files), "{flags:?} {files:#?}\n{ground}");
}

#[test]
fn instances_are_numbered_and_only_conflicts_get_priorities() {
    let theory = "
        (given (staff ann)) (given (staff bo)) (given (strikes bo 3))
        (normally allow (and (staff ?u) (unless (left ?u _))) (login ?u))
        (normally block (and (strikes ?u ?n) (> ?n 2)) (not (login ?u)))
        (always (and (strikes ?u ?n) (not (pardon (+ ?n 1)))) (next (+ ?n 1)))
        (prefer block allow)";
    assert_lines(
        &output(&["ground"], &[("a.spl", theory)]),
        "(given (staff ann))
         (given (staff bo))
         (given (strikes bo 3))
         (normally allow_1 (and (staff ann) (unless (left ann _))) (login ann))
         (normally allow_2 (and (staff bo) (unless (left bo _))) (login bo))
         (normally block_1 (strikes bo 3) (not (login bo)))
         (always (and (strikes bo 3) (not (pardon 4))) (next 4))
         (prefer block_1 allow_2)",
    );
}

#[test]
fn labels_stay_apart() {
    let files = [
        ("a.spl", "(normally r () p) (normally r.2 () q) (normally \"r 1\" () s)"),
        (
            "b.spl",
            "(normally r () ~p) (normally r_1 () ~s) (prefer r a.spl#r) (prefer \"r 1\" r_1)",
        ),
    ];
    assert_reads_back(&[], &files.map(|(name, text)| (name, text.to_owned())));
    assert!(output(&["ground"], &files).contains("(prefer r.3_1 r_1)"));
}

#[test]
fn local_variables_and_nulls_read_back() {
    let program = "n(1). n(2). n(3). f(1,4,4). f(2,4,5). count(X,Z) :- n(X), not f(X,Y,Y).";
    assert_reads_back(&[], &[("a.vada", program.to_owned())]);
}

#[test]
fn the_cases_read_back() {
    let text = [include_str!("../cases/logic.txt"), include_str!("../cases/numbers.txt")].concat();
    for case in cases(&text) {
        let is_plain = case.flags.iter().all(|flag| !["--all", "--format"].contains(flag));
        if is_plain && run(&[&["reason"], &case.flags[..]].concat(), &case.files).code == Some(0) {
            assert_reads_back(&case.flags, &case.files);
        }
    }
}

#[test]
fn random_theories_read_back_to_the_same_conclusions() {
    use Flavour::{Existential, FirstOrder, Propositional};
    random_theories_read_back([FirstOrder, Existential, Propositional]);
}

#[test]
fn random_theories_with_rivals_and_nested_premises_read_back() {
    random_theories_read_back([Flavour::Rivals, Flavour::Nested, Flavour::Aggregates]);
}

#[test]
fn the_cases_of_rivals_aggregates_and_functions_read_back() {
    let text = [
        include_str!("../cases/values.txt"),
        include_str!("../cases/aggregates.txt"),
        include_str!("../cases/functions.txt"),
    ]
    .concat();
    let mut loadable = cases(&text);
    loadable.retain(|case| run(&["reason"], &case.files).code == Some(0));
    assert!(loadable.len() > 40, "only {} cases load", loadable.len());
    loadable.iter().for_each(|case| assert_reads_back(&[], &case.files));
}

#[test]
fn a_decided_aggregate_is_folded_away() {
    let program =
        "n(1..3). a :- not b, #count { X : n(X) } > 2. b :- not a. c :- a, #sum { X : n(X) } < 6.";
    let printed = output(&["ground"], &[("a.lp", program)]);
    assert_lines(&printed, "n(1).\nn(2).\nn(3).\na :- not b.\nb :- not a.");
}

#[test]
fn an_aggregate_that_no_ground_program_could_stand_for_is_refused() {
    let open = "a(1) :- not b. b :- not a(1).\nsize(N) :- N = #count { X : a(X) }.";
    let refused = run(&["ground"], &[("a.lp", open)]);
    assert_eq!((refused.code, refused.stdout.as_str()), (Some(1), ""));
    assert!(refused.stderr.contains("a.lp:2:1") && refused.stderr.contains("`a/1`"), "{refused:?}");

    let mixed = [("a.lp", "size(N) :- N = #count { X : a(X) }."), ("b.spl", "(given (a 1))")];
    let refused = run(&["ground"], &mixed);
    assert_eq!((refused.code, refused.stdout.as_str()), (Some(1), ""));
    assert!(refused.stderr.contains("into SPL"), "{refused:?}");
}

fn random_theories_read_back(flavours: [Flavour; 3]) {
    for seed in seeds(200) {
        let flavour = flavours[seed as usize % 3];
        let world = Generator::new(seed, flavour).world();
        let mut files: Vec<_> = (world.theories.iter())
            .map(|(name, statements)| (name.as_str(), source_text(name, statements)))
            .collect();
        let facts = world.asserted.iter().map(|fact| format!("(given {fact})\n"));
        files.push(("facts.spl", facts.collect()));
        let Semantics { scalable, strong_negation } = Semantics::for_seed(seed);
        let flags =
            [scalable.then_some("--scalable"), strong_negation.then_some("--negation=strong")];
        assert_reads_back(&flags.into_iter().flatten().collect::<Vec<_>>(), &files);
    }
}

#[test]
fn a_stratified_program_comes_out_as_facts() {
    let program =
        "n(1..3). e(1,2). r(1). r(Y) :- r(X), e(X,Y). far(X) :- n(X), not r(X). :- far(1).";
    let printed = output(&["ground"], &[("a.lp", program)]);
    assert_eq!(printed, "e(1,2).\nfar(3).\nn(1).\nn(2).\nn(3).\nr(1).\nr(2).\n");
}

#[test]
fn what_is_decided_is_folded_away() {
    let program = r#"
        fact. d(1;"x").
        a :- fact, not b, not never.  b :- not a.  b :- not a, fact.
        fact :- a.  c :- a, not fact.  c :- never.
        p(X) :- d(X), a.  none :- not p(_).
        :- b, d(X).
        #show p/1."#;
    assert_lines(
        &output(&["ground"], &[("a.lp", program)]),
        r#"d(1).
           d("x").
           fact.
           a :- not b.
           b :- not a.
           p(1) :- a.
           p("x") :- a.
           none :- not p(1), not p("x").
           :- b.
           #show p/1."#,
    );
}

#[test]
fn a_violated_constraint_is_empty_and_warned_of() {
    let run = run(&["ground"], &[("a.lp", "n(1..2).\n:- n(X), X > 1.\n#show.")]);
    assert_eq!((run.code, run.stdout.as_str()), (Some(0), "n(1).\nn(2).\n:- .\n#show.\n"));
    assert!(run.stderr.contains("a.lp:2:1") && run.stderr.contains("X = 2"), "{}", run.stderr);
    assert_eq!(output(&["ground"], &[("again.lp", &run.stdout)]), run.stdout);
}

#[test]
fn a_file_with_errors_prints_nothing() {
    let run = run(&["ground"], &[("a.lp", "p. q(X).")]);
    assert_eq!((run.code, run.stdout.as_str()), (Some(1), ""));
}

#[test]
fn a_vadalog_total_is_not_printed_as_spl() {
    let run =
        crate::support::runner::run(&["ground"], &[("a.vada", "v(1). t(J) :- v(X), J = msum(X).")]);
    assert!(run.stdout.is_empty() && run.stderr.contains("Vadalog's aggregates"), "{run:?}");
}
