//! Counts the new instances of a template in bulk, which is nearly all the work of a large load.

use std::cell::Cell;

use super::context::{Instance, LimitExceeded, premise_tag};
use super::counter::SupportCounter;
use crate::engine::join::{Join, Plan, WorkMeter};
use crate::engine::model::{AtomTag, Contribution, Level, Model, Value};
use crate::engine::program::{Clause, ClauseId, DependencyKind, Template};

/// The bits that one premise's level takes in a packed list of levels.
const LEVEL_BITS: usize = 3;

/// The premise from whose new atoms a semi-naive join starts.
#[derive(Clone, Copy)]
pub struct DeltaPremise {
    pub literal: usize,
    /// Only the new atoms have a rank above this one.
    pub floor: i64,
    /// No atom has a rank above this one.
    pub top: i64,
}

/// What the next result of a batch must meet to count exactly as the one before it did.
#[derive(Clone, Copy)]
struct Repeat {
    /// The level of the last premise, which alone varies within a batch.
    level: Level,
    /// The highest rank of that premise.
    rank: Option<i64>,
    is_counted: bool,
}

/// Passes each result of a join to the counter as an instance that did not exist before.
pub struct NewInstances<'a> {
    id: ClauseId,
    clause: &'a Clause,
    template: &'a Template,
    delta: Option<DeltaPremise>,
    /// The literals before the delta premise that read the same relation.
    earlier: Vec<usize>,
    atoms: Vec<Option<AtomTag>>,
    head: Vec<Value>,
    /// The packed levels of an earlier instance's premises, and the state that follows from those
    /// levels alone. Nearly all instances have the same levels.
    known: Option<(u64, (Contribution, bool))>,
}

impl<'a> NewInstances<'a> {
    pub fn new(
        id: ClauseId,
        (clause, template): (&'a Clause, &'a Template),
        delta: Option<DeltaPremise>,
    ) -> Self {
        let (literals, own) = (clause.body_literals(), delta.map_or(0, |it| it.literal));
        Self {
            id,
            clause,
            template,
            delta,
            earlier: (0..own)
                .filter(|&it| literals[it].relation == literals[own].relation)
                .collect(),
            atoms: vec![None; literals.len()],
            head: vec![Value::NONE; template.head.len()],
            known: None,
        }
    }

    /// Records the join's current result, and the further ones of its batch.
    #[inline]
    pub fn record_batch(
        &mut self,
        (join, plan): (&mut Join, &Plan),
        model: &Model,
        meter: &mut WorkMeter,
        counter: &mut SupportCounter,
    ) -> Result<(), LimitExceeded> {
        let (head, mut repeat) = (&self.template.head[..], None::<Repeat>);
        join.for_each_in_batch(plan, model, meter, |join, goal| {
            let last = goal.and_then(|goal| join.matched(goal));
            if let Some((tag, Repeat { level, rank, is_counted })) = last.zip(repeat)
                && tag.level == level
                && rank.is_none_or(|most| model.rank(tag.atom) <= most)
            {
                counter.repeat(head.iter().map(|&it| join.value(it)), is_counted);
            } else {
                let state = self.record(join, model, counter)?;
                repeat =
                    goal.zip(last).zip(state).and_then(|(last, state)| self.repeat(last, state));
            }
            Ok(())
        })
    }

    /// Returns `None` if the instance that was just recorded with this state was special, or if an
    /// absence test could give the next one another state.
    fn repeat(
        &self,
        (goal, tag): (usize, AtomTag),
        (contribution, is_possible): (Contribution, bool),
    ) -> Option<Repeat> {
        let literals = self.clause.body_literals();
        let is_earlier = self.earlier.iter().any(|&it| literals[it].place as usize == goal);
        let is_plain = contribution != Contribution::NONE
            && !self.head.contains(&Value::TOO_DEEP)
            && literals.iter().all(|it| it.test.is_positive());
        is_plain.then(|| Repeat {
            level: tag.level,
            rank: self.delta.filter(|_| is_earlier).map(|it| it.floor),
            is_counted: is_possible && self.clause.role().is_counted,
        })
    }

    /// Records the join's current result, and returns its state if that follows from the levels
    /// alone. An instance with several new atoms is recorded only for the first of them, so that
    /// semi-naive evaluation counts it exactly once.
    #[inline(always)]
    fn record(
        &mut self,
        join: &Join,
        model: &Model,
        counter: &mut SupportCounter,
    ) -> Result<Option<(Contribution, bool)>, LimitExceeded> {
        let mut levels = 0;
        for (atom, &literal) in self.atoms.iter_mut().zip(self.clause.body_literals()) {
            *atom = premise_tag(join, self.template, literal, model);
            levels = levels << LEVEL_BITS | atom.map_or(0, |tag| tag.level as u64 + 1);
        }
        let is_new = |tag: AtomTag| self.delta.is_some_and(|it| model.rank(tag.atom) > it.floor);
        if self.earlier.iter().any(|&it| self.atoms[it].is_some_and(is_new)) {
            return Ok(None);
        }
        for (value, &register) in self.head.iter_mut().zip(&self.template.head) {
            *value = join.value(register);
        }
        let state = match self.known {
            Some((known, state)) if known == levels => state,
            _ => self.compute_state(levels, model),
        };
        counter.record(&self.instance(join), [(Contribution::NONE, false), state])?;
        Ok(self.known.filter(|it| it.0 == levels).map(|it| it.1))
    }

    #[inline(always)]
    fn instance(&self, join: &Join) -> Instance<'_> {
        let Self { id, clause, ref atoms, ref head, .. } = *self;
        Instance { id, clause, atoms, head, error: join.error() }
    }

    #[inline(never)]
    fn compute_state(&mut self, levels: u64, model: &Model) -> (Contribution, bool) {
        let Self { id, clause, ref atoms, ref head, delta, .. } = *self;
        // When the new atom is a recursive premise, the highest rank is a safe bound for every
        // premise at its level or above. Using that bound saves reading their ranks.
        let bound = delta
            .filter(|it| clause.body_literals()[it.literal].dependency == DependencyKind::Recursive)
            .and_then(|it| Some((atoms[it.literal]?.level, it.top)));
        let has_read_rank = Cell::new(false);
        let rank = |tag: AtomTag| match bound {
            Some((level, top)) if tag.level >= level => top,
            _ => {
                has_read_rank.set(true);
                model.rank(tag.atom)
            }
        };
        let instance = Instance { id, clause, atoms, head, error: None };
        let state = instance.contribution_with(|tag| tag.level, rank);
        if !has_read_rank.get() && atoms.len() * LEVEL_BITS <= u64::BITS as usize {
            self.known = Some((levels, state));
        }
        state
    }
}
