//! Counts the new instances of a template in bulk, which is nearly all the work of a large load.

use std::cell::Cell;

use super::context::{Instance, LimitExceeded, premise_tag};
use super::counter::SupportCounter;
use crate::engine::join::Join;
use crate::engine::model::{AtomTag, Contribution, Model, Value};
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

    /// Records the join's current result. An instance with several new atoms is recorded only for
    /// the first of them, so that semi-naive evaluation counts it exactly once.
    #[inline(always)]
    pub fn record(
        &mut self,
        join: &Join,
        model: &Model,
        counter: &mut SupportCounter,
    ) -> Result<(), LimitExceeded> {
        let mut levels = 0;
        for (atom, &literal) in self.atoms.iter_mut().zip(self.clause.body_literals()) {
            *atom = premise_tag(join, self.template, literal, model);
            levels = levels << LEVEL_BITS | atom.map_or(0, |tag| tag.level as u64 + 1);
        }
        let is_new = |tag: AtomTag| self.delta.is_some_and(|it| model.rank(tag.atom) > it.floor);
        if self.earlier.iter().any(|&it| self.atoms[it].is_some_and(is_new)) {
            return Ok(());
        }
        for (value, &register) in self.head.iter_mut().zip(&self.template.head) {
            *value = join.value(register);
        }
        let state = match self.known {
            Some((known, state)) if known == levels => state,
            _ => self.compute_state(levels, model),
        };
        counter.record(&self.instance(join), [(Contribution::NONE, false), state])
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
