//! A question with a context gets the answer that asserting the context would give.
//!
//! The random tests run against any [`Backend`]. This file runs them against the library, which reads
//! an engine in memory. `daemon::contexts` runs them against the daemon, which reads its store.

use std::collections::BTreeSet;

use ceteris::{
    Budget, Change, Engine, Literal, Negation, ParseOptions, Reader, RefusalKind, Select, Term,
    Verdict,
};

use crate::model::harness::{Check, Snapshot, Tally, change, check_by, new_engine};
use crate::model::properties::assert_common;
use crate::oracle::generate::{Flavour, Generator};
use crate::oracle::history::{Ending, Step};
use crate::oracle::print::source_text;
use crate::oracle::reference::Semantics;
use crate::oracle::seeds;

/// The system under test. The test keeps an engine of its own, which computes the expected answers.
pub trait Backend {
    fn start(semantics: Semantics) -> Self;
    /// Repeats a change that the test's engine has committed. `texts` has the name and the text of
    /// each theory that the change puts.
    fn replicate(&mut self, change: &Change, texts: &[(String, String)]);
    fn reader<'a>(&'a self, engine: &'a Engine) -> impl ContextReader;
}

/// The four kinds of read that take a context.
pub trait ContextReader {
    fn verdict(&self, literal: &Literal, context: &[Literal]) -> Result<Verdict, RefusalKind>;
    fn query(&self, pattern: &str, context: &[Literal]) -> Check<Vec<(Literal, Verdict)>>;
    fn select(&self, body: &str, context: &[Literal]) -> Check<Vec<Vec<Term>>>;
    /// Returns the literal and the verdict of each node of the explanation.
    fn explain(&self, literal: &Literal, context: &[Literal]) -> Check<Vec<(Literal, Verdict)>>;
}

pub struct Library;

impl Backend for Library {
    fn start(_: Semantics) -> Self {
        Self
    }

    fn replicate(&mut self, _: &Change, _: &[(String, String)]) {}

    fn reader<'a>(&'a self, engine: &'a Engine) -> impl ContextReader {
        engine.reader(Budget::UNLIMITED)
    }
}

impl ContextReader for Reader<'_> {
    fn verdict(&self, literal: &Literal, context: &[Literal]) -> Result<Verdict, RefusalKind> {
        Reader::verdict(self, literal, context).map_err(|it| it.kind)
    }

    fn query(&self, pattern: &str, context: &[Literal]) -> Check<Vec<(Literal, Verdict)>> {
        Reader::query(self, pattern, context).map_err(|it| it.to_string())
    }

    fn select(&self, body: &str, context: &[Literal]) -> Check<Vec<Vec<Term>>> {
        Ok(Reader::select(self, &Select::new(body), context).map_err(|it| it.to_string())?.rows)
    }

    fn explain(&self, literal: &Literal, context: &[Literal]) -> Check<Vec<(Literal, Verdict)>> {
        let explanation = Reader::explain(self, literal, Default::default(), context);
        let nodes = explanation.map_err(|it| it.to_string())?.nodes;
        Ok(nodes.into_iter().map(|it| (it.literal, it.verdict)).collect())
    }
}

fn asserting(facts: &[Literal]) -> Change {
    let mut change = Change::default();
    change.assert = facts.to_vec();
    change
}

/// Commits each step that ends in a commit. The assertions of every other step serve as a context.
fn run<B: Backend>(semantics: Semantics, steps: &[Step], tally: &mut Tally) -> Check {
    let (mut engine, mut backend) = (new_engine(semantics), B::start(semantics));
    for step in steps {
        let parsed = change(step, semantics)?;
        if step.ending != Ending::Commit {
            compare(&mut engine, &backend, &parsed.assert, tally)?;
            compare_under_constraint(&mut engine, &mut backend, semantics, &parsed.assert, tally)?;
        } else if let Ok(transaction) = engine.apply(parsed, Budget::UNLIMITED) {
            transaction.commit();
            let texts = step.put.iter().map(|(name, all)| (name.clone(), source_text(name, all)));
            backend.replicate(&change(step, semantics)?, &Vec::from_iter(texts));
        }
    }
    Ok(())
}

/// Random constraints are seldom broken, so this one forbids something that the context changes.
fn compare_under_constraint(
    engine: &mut Engine,
    backend: &mut impl Backend,
    semantics: Semantics,
    context: &[Literal],
    tally: &mut Tally,
) -> Check {
    let mut bodies = Vec::new();
    if let Ok(written) = engine.apply(asserting(context), Budget::UNLIMITED) {
        written.for_each_change(|literal, before, _| {
            bodies.push(if before.is_proved() {
                format!("(unless {literal})")
            } else {
                literal.to_string()
            });
        });
    }
    let Some(body) = bodies.get(bodies.len() / 2) else { return Ok(()) };
    let (mut put, mut delete) = (Change::default(), Change::default());
    let text = format!("(never {body})");
    let mut options = ParseOptions::default();
    options.negation = if semantics.strong_negation { Negation::Strong } else { Negation::Absent };
    put.put.push(ceteris::parse("guard", &text, options).unwrap());
    delete.delete.push("guard".into());
    if engine.apply(put, Budget::UNLIMITED).map(|it| it.commit()).is_ok() {
        backend.replicate(&Change::default(), &[("guard".into(), text.clone())]);
        compare(engine, backend, context, tally)
            .map_err(|fault| format!("under {text}: {fault}"))?;
        backend.replicate(&delete, &[]);
        engine.apply(delete, Budget::UNLIMITED).unwrap().commit();
    }
    Ok(())
}

fn compare(
    engine: &mut Engine,
    backend: &impl Backend,
    context: &[Literal],
    tally: &mut Tally,
) -> Check {
    let before = Snapshot::of(engine).conclusions;
    let written = engine.apply(asserting(context), Budget::UNLIMITED);
    let written = written.map(|it| Snapshot::of(it.engine()).conclusions).map_err(|it| it.kind);
    let reader = backend.reader(engine);
    let asked = reader.verdict(&"unrelated".parse().unwrap(), context);
    if asked.err() != written.as_ref().err().copied() {
        return Err(format!("the read gives {asked:?}, and the write {written:?}"));
    }
    let Ok(after) = written else {
        *tally.entry("violation").or_default() += 1;
        return Ok(());
    };
    let verdict = |all: &[(Literal, Verdict)], literal: &Literal| {
        all.iter().find(|it| it.0 == *literal).map_or(Verdict::Unproved, |it| it.1)
    };
    let literals: BTreeSet<_> =
        before.iter().chain(&after).flat_map(|it| [it.0.clone(), it.0.opposite()]).collect();
    let (changed, steady): (Vec<_>, Vec<_>) =
        literals.iter().partition(|it| verdict(&before, it) != verdict(&after, it));
    let mut patterns = BTreeSet::new();
    for (nth, literal) in sample(changed, 6).chain(sample(steady, 4)).enumerate() {
        let (found, expected) = (reader.verdict(literal, context).ok(), verdict(&after, literal));
        if found != Some(expected) {
            return Err(format!("{literal} is {found:?}, and should be {expected:?}"));
        }
        let was = verdict(&before, literal);
        *tally.entry("lost").or_default() += u64::from(was > expected);
        *tally.entry("derived").or_default() +=
            u64::from(was < expected && !context.contains(literal));
        *tally.entry("undecided").or_default() += u64::from(expected == Verdict::Undecided);
        if nth == 1 {
            let nodes = reader.explain(literal, context)?;
            if let Some((node, found)) = nodes.iter().find(|it| it.1 != verdict(&after, &it.0)) {
                return Err(format!("explaining {literal}, {node} is {found:?}"));
            }
        }
        patterns.extend((nth % 3 == 2).then(|| shape(literal, nth % 2)));
    }
    patterns.iter().try_for_each(|pattern| compare_pattern(&reader, pattern, context, &after))
}

/// At most so many, evenly spread.
fn sample<T>(all: Vec<T>, most: usize) -> impl Iterator<Item = T> {
    let stride = all.len().div_ceil(most).max(1);
    all.into_iter().step_by(stride)
}

/// A predicate, its arity, its sign and some leading arguments.
type Shape = (String, usize, bool, Vec<Term>);

fn shape(literal: &Literal, given: usize) -> Shape {
    let leading = literal.arguments.iter().take(given).cloned().collect();
    (literal.predicate.to_string(), literal.arguments.len(), literal.negated, leading)
}

fn compare_pattern(
    reader: &impl ContextReader,
    wanted: &Shape,
    context: &[Literal],
    all: &[(Literal, Verdict)],
) -> Check {
    let (name, arity, negated, leading) = wanted;
    let holes = (leading.len()..*arity).map(|at| format!(" ?x{at}"));
    let arguments: String = leading.iter().map(|it| format!(" {it}")).chain(holes).collect();
    let text = format!("({}{name:?}{arguments})", if *negated { "~" } else { "" });
    let expected: Vec<_> =
        all.iter().filter(|it| shape(&it.0, leading.len()) == *wanted).cloned().collect();
    let found = reader.query(&text, context)?;
    let proved = expected.iter().filter(|it| it.1.is_proved());
    let rows = Vec::from_iter(BTreeSet::from_iter(
        proved.map(|it| it.0.arguments[leading.len()..].to_vec()),
    ));
    let table = reader.select(&text, context)?;
    match (&found, &table) == (&expected, &rows) {
        true => Ok(()),
        false => Err(format!("{text} gives {found:?} and {table:?}, not {expected:?}")),
    }
}

/// Checks `count` random histories, with a random context after each step.
pub fn check_contexts<B: Backend>(flavour: Flavour, count: u64) -> Tally {
    let mut tally = Tally::new();
    for seed in seeds(count) {
        let (mut generator, semantics) = (Generator::new(seed, flavour), Semantics::for_seed(seed));
        let mut steps = Vec::new();
        for step in generator.history(4, semantics) {
            let assert = (0..generator.rng.usize(1..4)).map(|_| generator.fact()).collect();
            let context = Step { assert, ending: Ending::Drop, ..Step::default() };
            steps.extend([Step { ending: Ending::Commit, ..step }, context]);
        }
        check_by(run::<B>, seed, semantics, steps, &mut tally);
    }
    tally
}

fn check_in_library(flavour: Flavour, count: u64) {
    assert_common(
        &check_contexts::<Library>(flavour, count),
        &["lost", "derived", "undecided", "violation"],
    );
}

#[test]
fn propositional_contexts_match_the_maintainer() {
    check_in_library(Flavour::Propositional, 80);
}

#[test]
fn first_order_contexts_match_the_maintainer() {
    check_in_library(Flavour::FirstOrder, 80);
}

#[test]
fn contexts_with_existential_rules_match_the_maintainer() {
    check_in_library(Flavour::Existential, 60);
}

#[test]
fn contexts_with_rivals_match_the_maintainer() {
    check_in_library(Flavour::Rivals, 80);
}

#[test]
fn contexts_with_nested_premises_match_the_maintainer() {
    check_in_library(Flavour::Nested, 60);
}

#[test]
fn contexts_with_aggregates_match_the_maintainer() {
    check_in_library(Flavour::Aggregates, 60);
}

#[test]
fn contexts_with_norms_match_the_maintainer() {
    check_in_library(Flavour::Norms, 80);
}

#[test]
fn contexts_with_recursive_aggregates_match_the_maintainer() {
    assert_common(&check_contexts::<Library>(Flavour::SettlingLoops, 60), &["lost", "derived"]);
}

fn compare_on(text: &str, context: &[&str]) {
    let (mut engine, mut change) = (Engine::new(Default::default()), Change::default());
    change.put.push(ceteris::parse("t", text, Default::default()).unwrap());
    engine.apply(change, Budget::default()).unwrap().commit();
    let context: Vec<_> = context.iter().map(|it| it.parse().unwrap()).collect();
    compare(&mut engine, &Library, &context, &mut Tally::new()).unwrap();
}

#[test]
fn both_spellings_of_a_stored_number_reach_the_context() {
    let rules =
        "(normally (a ?x) (p ?x)) (normally (b ?x) (p ?x)) (normally (and on (p ?x)) (q (* ?x 3)))";
    compare_on(&format!("(given (a 0.1)) (given (b 1e-1)) {rules}"), &["on"]);
    compare_on(&format!("(given (a 0.1)) {rules}"), &["on", "(a 1e-1)"]);
}

#[test]
fn a_recursion_that_only_an_absence_ends_is_answered() {
    let count =
        "(given (n 0)) (given (stop 40)) (normally (and (n ?x) (unless (stop ?x))) (n (+ ?x 1)))";
    compare_on(count, &["(stop 20)"]);
    let text = "(given (t a)) (given (stop aaaa)) (normally (and (t ?x) (unless (stop ?x))) (t (concat ?x a)))";
    compare_on(text, &["(stop aa)"]);
}

#[test]
fn a_select_has_parameters_columns_and_an_order() {
    let (mut engine, literal) = (Engine::new(Default::default()), |it: &str| it.parse().unwrap());
    let facts = ["(due o1 ann 5)", "(due o2 bo 70)", "(due o3 cy 9)"].map(literal);
    engine.apply(asserting(&facts), Budget::default()).unwrap().commit();
    let mut select = Select::new("(and (due ?o ?c ?d) (> ?d ?least))");
    select.parameters = vec![(ceteris::Symbol::new("least"), "5".parse().unwrap())];
    (select.variables, select.order_by) = (vec!["c".into(), "d".into()], vec!["-d".into()]);
    let table = engine.reader(Budget::default()).select(&select, &[literal("(due o4 di 10)")]);
    let rows = table.unwrap().rows.into_iter().map(|row| format!("{} {}", row[0], row[1]));
    assert_eq!(Vec::from_iter(rows), ["bo 70", "di 10", "cy 9"]);
}
