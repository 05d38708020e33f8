//! The conclusions that a change would give, kept after its transaction has been rolled back.
//!
//! Only the differences are copied. Laid over the conclusions from before the change, they let any
//! thread answer questions as if the change were in force.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use hashbrown::HashMap;

use super::inputs::{NextValue, SliceError, StoredConclusions};
use super::row_index::{IndexKey, RowIndex};
use crate::engine::doubts::DoubtfulPredicates;
use crate::engine::facade::Transaction;
use crate::engine::name_filter::NameFilter;
use crate::theory::{Literal, Pattern, PatternTerm, Signature, Term, Theory, Verdict};

/// The most indexes that are kept for the predicates that the change affects.
const MAX_INDEXES: usize = 16;

/// The changed conclusions of one predicate.
struct ChangedRows {
    /// The new verdicts, in the order of literals.
    rows: Vec<(Literal, Verdict)>,
    /// For each column, the positions of the rows in the order of that column.
    by_column: Vec<OnceLock<Vec<usize>>>,
}

impl ChangedRows {
    fn contains(&self, literal: &Literal) -> bool {
        self.rows.binary_search_by(|it| it.0.cmp(literal)).is_ok()
    }

    fn with_value(&self, column: usize, value: &Term) -> &[usize] {
        let term = |at: &usize| &self.rows[*at].0.arguments[column];
        let order = self.by_column[column].get_or_init(|| {
            let mut order = Vec::from_iter(0..self.rows.len());
            order.sort_by_key(term);
            order
        });
        let from = order.partition_point(|it| term(it) < value);
        &order[from..order.partition_point(|it| term(it) <= value)]
    }

    fn matching<'a>(
        &'a self,
        pattern: &'a Pattern,
    ) -> impl Iterator<Item = &'a (Literal, Verdict)> {
        let given = pattern.arguments.iter().enumerate().filter_map(|(column, it)| match it {
            PatternTerm::Given(value) => Some(self.with_value(column, value)),
            _ => None,
        });
        let fewest = given.min_by_key(|it| it.len());
        let all = 0..if fewest.is_none() { self.rows.len() } else { 0 };
        let candidates = fewest.into_iter().flatten().copied().chain(all).map(|at| &self.rows[at]);
        candidates.filter(|it| it.1 != Verdict::Unproved && pattern.matches(&it.0))
    }
}

/// How the conclusions and the asserted facts would differ after a change.
pub(crate) struct ProposedConclusions {
    changed: HashMap<Signature, ChangedRows>,
    /// Each fact that the change names, with its assertion afterwards.
    assertions: HashMap<Literal, Option<Literal>>,
    /// The other facts that match are no longer asserted.
    retracted: Vec<Pattern>,
    doubtful: Option<DoubtfulPredicates>,
    with_variants: NameFilter,
    indexes: Mutex<HashMap<IndexKey, Arc<RowIndex>>>,
}

impl Transaction<'_> {
    /// Copies the effects of the change. `facts` are those that it asserts or retracts by name, and
    /// `doubtful` describes the state before it.
    pub(crate) fn proposed_conclusions(
        &self,
        (facts, retracted): (Vec<Literal>, Vec<Pattern>),
        mut doubtful: Option<DoubtfulPredicates>,
    ) -> Result<ProposedConclusions, SliceError> {
        let (engine, mut changed) = (self.engine(), HashMap::new());
        let mut add = |literal: &Literal, verdict| {
            let entry = changed.entry(Signature::of(literal)).or_insert_with(|| ChangedRows {
                rows: Vec::new(),
                by_column: vec![OnceLock::new(); literal.arguments.len()],
            });
            entry.rows.push((literal.clone(), verdict));
        };
        self.for_each_change(|literal, _, after| add(literal, after));
        self.for_each_respelled(add);
        changed.values_mut().for_each(|it| it.rows.sort());
        if let Some(doubtful) = &mut doubtful {
            doubtful.add_atoms(engine.view(), engine.view().model().touched().map(|it| it.0));
            engine.dropped_heads().iter().for_each(|it| doubtful.tied_or_dropped.insert(&it.name));
        }
        let assertions = facts.into_iter().map(|fact| engine.assertion(&fact).map(|it| (fact, it)));
        Ok(ProposedConclusions {
            changed,
            assertions: assertions.collect::<Result<_, _>>()?,
            retracted,
            doubtful,
            with_variants: engine.names_with_variants(),
            indexes: Mutex::default(),
        })
    }

    /// The theories that are in force with the change.
    pub(crate) fn theories(&self) -> Vec<Arc<Theory>> {
        self.engine().view().sources().iter().map(|it| it.1.shared_theory()).collect()
    }
}

impl ProposedConclusions {
    /// Whether the change alters the stored verdict on a literal, or its spelling.
    pub fn is_changed(&self, literal: &Literal) -> bool {
        self.changed.get(&Signature::of(literal)).is_some_and(|it| it.contains(literal))
    }

    /// The conclusions after the change, given those from before it.
    pub fn over<S: StoredConclusions>(&self, before: S) -> impl StoredConclusions {
        Overlaid { before, proposed: self }
    }
}

struct Overlaid<'a, S> {
    before: S,
    proposed: &'a ProposedConclusions,
}

impl<S: StoredConclusions> StoredConclusions for Overlaid<'_, S> {
    fn visit_matches(
        &self,
        pattern: &Pattern,
        visit: &mut dyn FnMut(Literal, Verdict) -> Result<(), SliceError>,
    ) -> Result<(), SliceError> {
        let Some(changed) = self.proposed.changed.get(&Signature::of_pattern(pattern)) else {
            return self.before.visit_matches(pattern, visit);
        };
        self.before.visit_matches(pattern, &mut |literal, verdict| {
            if changed.contains(&literal) { Ok(()) } else { visit(literal, verdict) }
        })?;
        changed.matching(pattern).try_for_each(|it| visit(it.0.clone(), it.1))
    }

    fn next_value(
        &self,
        pattern: &Pattern,
        column: usize,
        after: Option<&Term>,
    ) -> Result<NextValue, SliceError> {
        match self.proposed.changed.contains_key(&Signature::of_pattern(pattern)) {
            true => Ok(NextValue::Unknown),
            false => self.before.next_value(pattern, column, after),
        }
    }

    fn cached_index(&self, key: &IndexKey) -> Result<Option<Arc<RowIndex>>, SliceError> {
        if !self.proposed.changed.contains_key(key.signature()) {
            return self.before.cached_index(key);
        }
        Ok(self.proposed.indexes.lock().unwrap_or_else(PoisonError::into_inner).get(key).cloned())
    }

    fn cache_index(&self, key: &IndexKey, index: &Arc<RowIndex>) {
        if !self.proposed.changed.contains_key(key.signature()) {
            return self.before.cache_index(key, index);
        }
        let mut indexes = self.proposed.indexes.lock().unwrap_or_else(PoisonError::into_inner);
        if indexes.len() >= MAX_INDEXES {
            indexes.clear();
        }
        indexes.insert(key.clone(), Arc::clone(index));
    }

    fn assertion(&self, literal: &Literal) -> Result<Option<Literal>, SliceError> {
        match self.proposed.assertions.get(literal) {
            Some(assertion) => Ok(assertion.clone()),
            None if self.proposed.retracted.iter().any(|it| it.matches(literal)) => Ok(None),
            None => self.before.assertion(literal),
        }
    }

    fn size(&self, signature: &Signature) -> Result<u64, SliceError> {
        let changed = self.proposed.changed.get(signature).map_or(0, |it| it.rows.len());
        Ok(self.before.size(signature)? + changed as u64)
    }

    fn signatures(&self) -> Result<Vec<Signature>, SliceError> {
        let mut all = BTreeSet::from_iter(self.before.signatures()?);
        all.extend(self.proposed.changed.keys().cloned());
        Ok(all.into_iter().collect())
    }

    fn names_with_variants(&self) -> NameFilter {
        self.proposed.with_variants
    }

    fn doubtful(&self) -> Option<DoubtfulPredicates> {
        self.proposed.doubtful
    }
}
