//! Takes an engine and the reference through the same steps, and compares them after each.

use std::collections::{BTreeMap, BTreeSet};
use std::panic::{AssertUnwindSafe, catch_unwind};

use ceteris::{
    Budget, Change, Engine, Literal, Mode, Negation, Null, Number, Options, ParseOptions,
    RefusalKind, Statistics, Symbol, Term, Transaction, Verdict, Window,
};

use crate::oracle::ground::Instance;
use crate::oracle::history::{Ending, Step, World};
use crate::oracle::print::source_text;
use crate::oracle::reference::{self, Model, Refused, Semantics, evaluate};
use crate::oracle::shrink::shrink;
use crate::oracle::syntax::{self, Premise, Statement, Unique, Value};

pub type Check<T = ()> = Result<T, String>;

/// How often each outcome came up, which shows that the steps were worth taking.
pub type Tally = BTreeMap<&'static str, u64>;

/// Panics with the smallest sequence it can find, if the engine goes wrong on these steps.
pub fn check(seed: u64, semantics: Semantics, steps: Vec<Step>, tally: &mut Tally) {
    check_by(run, seed, semantics, steps, tally);
}

/// As [`check`], with another judge of the steps.
pub fn check_by(
    run: fn(Semantics, &[Step], &mut Tally) -> Check,
    seed: u64,
    semantics: Semantics,
    steps: Vec<Step>,
    tally: &mut Tally,
) {
    let attempt = |steps: &[Step], tally: &mut Tally| {
        catch_unwind(AssertUnwindSafe(|| run(semantics, steps, tally)))
            .unwrap_or_else(|_| Err("a panic".to_owned()))
    };
    if attempt(&steps, tally).is_ok() {
        return;
    }
    // Shrinking can make a rule that the reader rightly refuses.
    let parses = |steps: &[Step]| steps.iter().all(|step| change(step, semantics).is_ok());
    let parsed = parses(&steps);
    let steps = shrink(steps, |steps| {
        parses(steps) == parsed && attempt(steps, &mut Tally::new()).is_err()
    });
    let fault = attempt(&steps, tally).err().unwrap_or_else(|| "it does not repeat".to_owned());
    let listing: String =
        steps.iter().enumerate().map(|(index, step)| format!("-- step {index}\n{step}")).collect();
    panic!("CETERIS_TEST_SEED={seed}, {semantics:?}\n{listing}-- {fault}");
}

/// What a new engine shows when given the whole world at once.
pub fn load(world: &World, semantics: Semantics) -> Check<Snapshot> {
    let mut engine = new_engine(semantics);
    let applied = engine.apply(change(&world.as_step(), semantics)?, Budget::UNLIMITED);
    Ok(Snapshot::of(applied.map_err(|refusal| format!("a fresh engine: {refusal}"))?.engine()))
}

#[derive(Debug, PartialEq)]
pub struct Snapshot {
    pub conclusions: Vec<(Literal, Verdict)>,
    statistics: Statistics,
}

impl Snapshot {
    pub fn of(engine: &Engine) -> Self {
        let mut conclusions = Vec::new();
        engine.for_each_conclusion(|literal, verdict| conclusions.push((literal.clone(), verdict)));
        Self { conclusions, statistics: engine.statistics() }
    }

    pub fn must_equal(&self, other: &Self, context: &str) -> Check {
        let lines = |snapshot: &Self| -> Vec<_> {
            let all = snapshot.conclusions.iter();
            all.map(|(literal, verdict)| format!("{verdict:?} {literal}")).collect()
        };
        if self.conclusions != other.conclusions {
            return Err(difference(context, &lines(self), &lines(other)));
        }
        same(context, self.statistics, other.statistics)
    }
}

fn run(semantics: Semantics, steps: &[Step], tally: &mut Tally) -> Check {
    let mut engine = new_engine(semantics);
    let mut world = World::default();
    for (index, step) in steps.iter().enumerate() {
        let outcome = take_step(&mut engine, &mut world, step, semantics, tally)
            .map_err(|fault| format!("at step {index}: {fault}"))?;
        *tally.entry(outcome).or_default() += 1;
        // Updates must be right with and without their indexes made ahead.
        if index == 0 && world.facts().len().is_multiple_of(2) {
            engine.prepare_for_updates();
        }
    }
    Ok(())
}

fn take_step(
    engine: &mut Engine,
    world: &mut World,
    step: &Step,
    semantics: Semantics,
    tally: &mut Tally,
) -> Check<&'static str> {
    let before = Snapshot::of(engine);
    let next = world.after(step);
    let mut budget = Budget::UNLIMITED;
    if let Ending::Starve(instances) = step.ending {
        budget.instances = instances;
    }
    let mut committed = None;
    let outcome = match (engine.apply(change(step, semantics)?, budget), evaluate(&next, semantics))
    {
        (Ok(transaction), Ok(model)) => {
            let after = Snapshot::of(transaction.engine());
            compare_with_reference(&after, &model.conclusions, &next)?;
            compare_verdicts(transaction.engine(), &before, &after)?;
            compare_changes(&transaction, &before, &after)?;
            if *world != World::default() {
                after.must_equal(&load(&next, semantics)?, "against a fresh engine")?;
            }
            count_features(&model, &next, tally);
            if step.ending == Ending::Commit {
                transaction.commit();
                *world = next;
                committed = Some(after);
                "commit"
            } else {
                "drop"
            }
        }
        (Ok(_), Err(refused)) => return Err(format!("accepted, but expected {refused:?}")),
        (Err(refusal), expected) => match (refusal.kind, expected.err(), step.ending) {
            (RefusalKind::Invalid, Some(Refused::Invalid), _) => "invalid",
            (RefusalKind::Violation, Some(Refused::Violation), _) => "violation",
            (RefusalKind::Exhausted, Some(Refused::Unsettled), _) => "unsettled",
            (RefusalKind::Exhausted, _, Ending::Starve(_)) => "exhausted",
            (_, expected, _) => return Err(format!("expected {expected:?}, but: {refusal}")),
        },
    };
    Snapshot::of(engine).must_equal(&committed.unwrap_or(before), &format!("after {outcome}"))?;
    Ok(outcome)
}

/// Counts what makes a world worth comparing.
fn count_features(model: &Model, world: &World, tally: &mut Tally) {
    let conclusions = &model.conclusions;
    let rules: Vec<_> = world.rules().map(|(_, rule)| rule).collect();
    let concluded = || {
        let stands =
            |it: &&Instance| it.head.as_ref().is_some_and(|it| conclusions.contains_key(it));
        model.instances.iter().filter(stands)
    };
    let rests_on =
        |kind: fn(&Premise) -> bool| concluded().any(|it| rules[it.rule].body.iter().any(kind));
    let heads = || model.instances.iter().filter_map(|instance| instance.head.as_ref());
    let has_winner = |unique: &Unique| {
        let mut winners = conclusions.iter().filter(|it| *it.1 == reference::Verdict::Defeasible);
        winners.any(|(winner, _)| heads().any(|loser| unique.makes_rivals(winner, loser)))
    };
    let has = |verdict| conclusions.values().any(|&other| other == verdict);
    let mut values = conclusions.keys().flat_map(|literal| &literal.arguments);
    for (feature, present) in [
        ("defeasible", has(reference::Verdict::Defeasible)),
        ("undecided", has(reference::Verdict::Undecided)),
        ("or", rests_on(|it| matches!(it, Premise::Or(_)))),
        ("test", rests_on(|it| matches!(it, Premise::Test { .. }))),
        ("aggregate", rests_on(|it| matches!(it, Premise::Aggregate(_)))),
        ("undecided row", concluded().any(|it| it.is_in_doubt)),
        ("counterexample", model.instances.iter().any(|it| !it.counterexamples.is_empty())),
        (
            "winner",
            world.statements().any(|it| matches!(it.1, Statement::Unique(it) if has_winner(it))),
        ),
        ("permission", concluded().flat_map(|it| &it.head).any(|it| it.implied().is_some())),
        ("nulls", values.any(|value| matches!(value, Value::Null(..)))),
    ] {
        *tally.entry(feature).or_default() += u64::from(present);
    }
}

fn compare_with_reference(
    snapshot: &Snapshot,
    expected: &reference::Conclusions,
    world: &World,
) -> Check {
    let in_order = snapshot.conclusions.is_sorted_by(|left, right| left.0 < right.0);
    same("conclusions come once each and in order", in_order, true)?;
    let mut found: Vec<_> = (snapshot.conclusions.iter())
        .map(|(literal, verdict)| format!("{verdict:?} {}", to_model(literal, snapshot)))
        .collect();
    let mut wanted: Vec<_> =
        expected.iter().map(|(literal, verdict)| format!("{verdict:?} {literal}")).collect();
    found.sort();
    wanted.sort();
    if found != wanted {
        return Err(difference("against the reference", &found, &wanted));
    }
    let proved = snapshot.conclusions.iter().filter(|(_, verdict)| verdict.is_proved()).count();
    same("the count of conclusions", snapshot.statistics.conclusions, proved as u64)?;
    same("the count of facts", snapshot.statistics.facts, world.facts().len() as u64)
}

fn compare_verdicts(engine: &Engine, before: &Snapshot, after: &Snapshot) -> Check {
    let now: BTreeMap<_, _> = after.conclusions.iter().cloned().collect();
    let known = before.conclusions.iter().chain(&after.conclusions);
    for literal in known.flat_map(|(literal, _)| [literal.clone(), literal.opposite()]) {
        let listed = now.get(&literal).copied().unwrap_or(Verdict::Unproved);
        if engine.verdict(&literal) != listed {
            return Err(format!("{literal} is listed as {listed:?}, but its verdict differs"));
        }
    }
    Ok(())
}

fn compare_changes(transaction: &Transaction<'_>, before: &Snapshot, after: &Snapshot) -> Check {
    let mut verdicts = BTreeMap::new();
    for (side, snapshot) in [before, after].into_iter().enumerate() {
        for (literal, verdict) in &snapshot.conclusions {
            verdicts.entry(literal.clone()).or_insert([Verdict::Unproved; 2])[side] = *verdict;
        }
    }
    let expected: Vec<_> = verdicts.into_iter().filter(|(_, [old, new])| old != new).collect();
    let mut reported = Vec::new();
    transaction.for_each_change(|literal, old, new| reported.push((literal.clone(), [old, new])));
    if reported == expected {
        return Ok(());
    }
    let [reported, expected] = [reported, expected].map(|changes| -> Vec<_> {
        changes.iter().map(|(literal, verdicts)| format!("{literal} {verdicts:?}")).collect()
    });
    Err(difference("the reported changes", &reported, &expected))
}

fn same<T: PartialEq + std::fmt::Debug>(context: &str, found: T, expected: T) -> Check {
    match found == expected {
        true => Ok(()),
        false => Err(format!("{context}: found {found:?}, expected {expected:?}")),
    }
}

fn difference(context: &str, found: &[String], expected: &[String]) -> String {
    let [these, those] = [found, expected].map(BTreeSet::from_iter);
    let (extra, missing) = (these.difference(&those), those.difference(&these));
    let (extra, missing) = (Vec::from_iter(extra), Vec::from_iter(missing));
    format!("{context}:\n  extra {extra:?}\n  missing {missing:?}\n  found {found:?}")
}

pub fn new_engine(semantics: Semantics) -> Engine {
    let mut options = Options::default();
    options.mode = if semantics.scalable { Mode::Scalable } else { Mode::Standard };
    Engine::new(options)
}

pub fn change(step: &Step, semantics: Semantics) -> Check<Change> {
    let mut options = ParseOptions::default();
    options.negation = if semantics.strong_negation { Negation::Strong } else { Negation::Absent };
    let mut change = Change::default();
    change.assert = step.assert.iter().map(from_model).collect();
    change.retract = step.retract.iter().map(from_model).collect();
    change.delete = step.delete.clone();
    for (name, statements) in &step.put {
        let theory = ceteris::parse(name, &source_text(name, statements), options);
        change.put.push(theory.map_err(|errors| format!("does not parse: {}", errors[0]))?);
    }
    Ok(change)
}

/// Asserted facts spell their numbers as Decimals and theories as Integers, which must not matter.
pub fn from_model(model: &syntax::Literal) -> Literal {
    let term = |value: &Value| match value {
        Value::Number(number) => {
            Term::Number(Number::Decimal(rust_decimal::Decimal::new(number * 10, 1)))
        }
        Value::Symbol(symbol) => Term::Symbol(Symbol::new(symbol)),
        Value::Numeral(numeral) => numeral.parse().expect("a number"),
        Value::Null(..) => unreachable!("no generated fact has a null"),
    };
    let mut literal = Literal::default();
    literal.predicate = Symbol::new(&model.predicate);
    literal.negated = model.negated;
    literal.arguments = model.arguments.iter().map(term).collect();
    literal.window = model.window.map(|(start, end)| Window { start, end });
    literal
}

pub fn to_model(literal: &Literal, snapshot: &Snapshot) -> syntax::Literal {
    syntax::Literal {
        predicate: literal.predicate.to_string(),
        negated: literal.negated,
        arguments: literal.arguments.iter().map(|term| to_value(term, snapshot)).collect(),
        window: literal.window.map(|window| (window.start, window.end)),
    }
}

pub fn to_value(term: &Term, snapshot: &Snapshot) -> Value {
    let value = match term {
        Term::Number(number) => {
            let whole = number.to_string().parse::<f64>().ok().map(|value| value as i64);
            whole.filter(|&whole| Number::Integer(whole) == *number).map(Value::Number)
        }
        Term::Symbol(symbol) => Some(Value::Symbol(symbol.to_string())),
        Term::Null(null) => name_null(*null, snapshot),
        _ => None,
    };
    value.unwrap_or_else(|| Value::Symbol(format!("unexpected:{term}")))
}

/// Names a null as the reference does, from the witness that its rule concludes beside it.
fn name_null(null: Null, snapshot: &Snapshot) -> Option<Value> {
    snapshot.conclusions.iter().find_map(|(witness, _)| {
        let (last, frontier) = witness.arguments.split_last()?;
        (witness.predicate.starts_with("made") && *last == Term::Null(null)).then(|| {
            let values = frontier.iter().map(|term| to_value(term, snapshot)).collect();
            Value::Null(witness.predicate.to_string(), values)
        })
    })
}
