//! What direct evaluation remembers from one question to the next.

use std::sync::Arc;

use hashbrown::HashMap;

use super::dictionary::{Dictionary, Goal, Relation, Row};
use super::plan::RulePlan;
use crate::engine::rule_index::StatementId;
use crate::theory::{Signature, Verdict};

/// A row with its verdict.
pub type Answer = (Row, Verdict);
pub type Answers = Arc<[Answer]>;
pub type Rules = Arc<[Arc<RulePlan>]>;

/// The approximate size of a plan, and of a lookup without its rows.
const PLAN_BYTES: usize = 500;
const LOOKUP_BYTES: usize = 120;

/// The first stored matches of a goal.
#[derive(Clone)]
pub struct Lookup {
    pub rows: Answers,
    pub is_complete: bool,
    pub has_window: bool,
}

#[derive(Default)]
struct RelationLookups {
    by_arguments: HashMap<Row, Lookup>,
    bytes: usize,
}

/// The plans of the rules of one `RuleIndex`, and the stored rows that questions have read.
///
/// Nothing here depends on a question's overlay, so the trials of a search and later questions can
/// share the cache. The owner must call [`DirectCache::forget_rows`] for each predicate whose stored
/// conclusions have changed since the cache was last used.
#[derive(Default)]
pub(crate) struct DirectCache {
    pub(super) dictionary: Dictionary,
    /// By the index of a relation.
    lookups: Vec<RelationLookups>,
    lookup_bytes: usize,
    pub(super) plans: HashMap<StatementId, Option<Arc<RulePlan>>>,
    /// The rules of the relations whose goals all have the same ones.
    pub(super) rules: HashMap<Relation, Rules>,
}

impl DirectCache {
    pub(super) fn lookup(&self, goal: &Goal) -> Option<&Lookup> {
        self.lookups.get(goal.relation.index())?.by_arguments.get(&goal.arguments)
    }

    pub(super) fn keep_lookup(&mut self, goal: Goal, lookup: Lookup) {
        let (at, bytes) = (goal.relation.index(), LOOKUP_BYTES + size_of_val(&*lookup.rows));
        self.lookups.resize_with(self.lookups.len().max(at + 1), RelationLookups::default);
        self.lookups[at].by_arguments.insert(goal.arguments, lookup);
        self.lookups[at].bytes += bytes;
        self.lookup_bytes += bytes;
    }

    pub fn forget_rows(&mut self, predicate: &Signature) {
        for relation in self.dictionary.known_relations(predicate) {
            let forgotten = self.lookups.get_mut(relation.index()).map(std::mem::take);
            self.lookup_bytes -= forgotten.map_or(0, |it| it.bytes);
        }
    }

    /// Estimates the memory that the cache takes.
    pub fn bytes(&self) -> usize {
        self.dictionary.bytes() + self.lookup_bytes + self.plans.len() * PLAN_BYTES
    }
}
