//! An engine driven by text, for tests that tell one story.

use ceteris::{Budget, Change, Engine, Literal, ParseOptions, Refusal, Statistics, Verdict, Work};

use crate::model::harness::{Snapshot, new_engine};
use crate::oracle::reference::Semantics;

pub struct Scenario(Engine);

/// What a committed change cost and did.
#[derive(Debug, PartialEq)]
pub struct Effect {
    pub work: Work,
    /// Such as `p: Unproved -> Definite`.
    pub changes: Vec<String>,
}

impl Scenario {
    /// Runs the story in the standard mode and in the scalable one.
    pub fn in_both_modes(story: impl Fn(Self)) {
        [false, true].into_iter().for_each(|scalable| story(Self::new(scalable)));
    }

    pub fn new(scalable: bool) -> Self {
        Self(new_engine(Semantics { scalable, ..Semantics::default() }))
    }

    pub fn apply(&mut self, change: Change, budget: Budget) -> Result<Effect, Refusal> {
        let transaction = self.0.apply(change, budget)?;
        let mut effect = Effect { work: transaction.work(), changes: Vec::new() };
        transaction.for_each_change(|literal, before, after| {
            effect.changes.push(format!("{literal}: {before:?} -> {after:?}"));
        });
        transaction.commit();
        self.0.prepare_for_updates();
        Ok(effect)
    }

    pub fn put(&mut self, name: &str, text: &str) -> Effect {
        self.apply(putting(name, text), Budget::UNLIMITED).unwrap()
    }

    pub fn assert(&mut self, facts: &[impl AsRef<str>]) -> Effect {
        self.apply(asserting(facts), Budget::UNLIMITED).unwrap()
    }

    pub fn retract(&mut self, facts: &[impl AsRef<str>]) -> Effect {
        let mut change = Change::default();
        change.retract = literals(facts);
        self.apply(change, Budget::UNLIMITED).unwrap()
    }

    pub fn engine(&self) -> &Engine {
        &self.0
    }

    pub fn verdict(&self, literal: &str) -> Verdict {
        self.0.verdict(&literal.parse().unwrap())
    }

    pub fn statistics(&self) -> Statistics {
        self.0.statistics()
    }

    pub fn snapshot(&self) -> Snapshot {
        Snapshot::of(&self.0)
    }
}

pub fn putting(name: &str, text: &str) -> Change {
    let mut change = Change::default();
    change.put.push(ceteris::parse(name, text, ParseOptions::default()).unwrap());
    change
}

pub fn asserting(facts: &[impl AsRef<str>]) -> Change {
    let mut change = Change::default();
    change.assert = literals(facts);
    change
}

fn literals(facts: &[impl AsRef<str>]) -> Vec<Literal> {
    facts.iter().map(|fact| fact.as_ref().parse().unwrap()).collect()
}
