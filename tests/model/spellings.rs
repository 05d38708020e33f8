//! No verdict depends on which spelling of a number came first.

use std::cmp::Reverse;

use ceteris::{Budget, Engine};

use crate::model::harness::{Check, Snapshot, Tally, change, check_by, load, new_engine};
use crate::oracle::fractions::history;
use crate::oracle::history::{Ending, Step, World};
use crate::oracle::reference::Semantics;
use crate::oracle::seeds;
use crate::oracle::syntax::{Literal, Value};

#[test]
fn histories_with_fractions_match_a_fresh_engine_in_any_order() {
    let mut tally = Tally::new();
    for seed in seeds(150) {
        check_by(run, seed, Semantics::for_seed(seed), history(seed, 25), &mut tally);
    }
    crate::model::properties::assert_common(&tally, &["respelled", "type matters"]);
}

fn run(semantics: Semantics, steps: &[Step], tally: &mut Tally) -> Check {
    let (mut engine, mut world) = (new_engine(semantics), World::default());
    for (index, step) in steps.iter().enumerate() {
        let context = |what: &str| format!("at step {index}, against {what}");
        if step.ending == Ending::Commit {
            world = world.after(step);
        }
        take(&mut engine, step, semantics)?;
        let found = Snapshot::of(&engine);
        found.must_equal(&load(&world, semantics)?, &context("a fresh engine"))?;
        found.must_equal(&load_backwards(&world, semantics)?, &context("the opposite order"))?;
        let most_exact = with_one_spelling(&world, Ord::min);
        found.must_equal(&load(&most_exact, semantics)?, &context("the most exact spellings"))?;
        if most_exact != world {
            let least_exact = load(&with_one_spelling(&world, Ord::max), semantics)?;
            *tally.entry("respelled").or_default() += 1;
            *tally.entry("type matters").or_default() += u64::from(least_exact != found);
        }
    }
    Ok(())
}

fn take(engine: &mut Engine, step: &Step, semantics: Semantics) -> Check {
    let applied = engine.apply(change(step, semantics)?, Budget::UNLIMITED);
    let transaction = applied.map_err(|refusal| format!("refused: {refusal}"))?;
    if step.ending == Ending::Commit {
        transaction.commit();
    }
    Ok(())
}

/// Gives the facts one by one, and then the theories, all from last to first.
fn load_backwards(world: &World, semantics: Semantics) -> Check<Snapshot> {
    let mut engine = new_engine(semantics);
    for fact in world.asserted.iter().rev() {
        take(&mut engine, &Step { assert: vec![fact.clone()], ..Step::default() }, semantics)?;
    }
    for (name, statements) in world.theories.iter().rev() {
        let put = [(name.clone(), statements.iter().rev().cloned().collect())].into();
        take(&mut engine, &Step { put, ..Step::default() }, semantics)?;
    }
    Ok(Snapshot::of(&engine))
}

/// The types and then the scales of a fact's numbers, with the most exact as the least, and the fact.
type Ranked<'a> = ((Vec<u8>, Vec<Reverse<usize>>), &'a Literal);

fn with_one_spelling<'a>(
    world: &'a World,
    choose: fn(Ranked<'a>, Ranked<'a>) -> Ranked<'a>,
) -> World {
    let rank = |value: &Value| match value.to_string() {
        text if text.contains('e') => 2,
        text => u8::from(!text.contains('.')),
    };
    let scale = |value: &Value| Reverse(value.to_string().len());
    let chosen = world.asserted.iter().filter_map(|fact| {
        let same = world.asserted.iter().filter(|other| other.has_value_of(fact));
        let ranked = same.map(|it| {
            (
                (it.arguments.iter().map(rank).collect(), it.arguments.iter().map(scale).collect()),
                it,
            )
        });
        ranked.reduce(choose).map(|(_, fact)| fact.clone())
    });
    World { asserted: chosen.collect(), theories: world.theories.clone() }
}
