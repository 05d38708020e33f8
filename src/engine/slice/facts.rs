//! Supplies the inputs of a slice: the overlay's facts, and the stored literals that are not
//! recomputed.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

use super::bindings::Row;
use super::goal::{Adornment, Goal};
use super::inputs::{FactOverlay, SliceError, StoredConclusions};
use super::lookups::StoredRow;
use super::subprogram::Slice;
use crate::engine::name_filter::NameFilter;
use crate::engine::rule_index::RuleIndex;
use crate::theory::{Literal, Modality, Signature, Term, Verdict};

/// Which derived predicates are recomputed from their rules. The others keep their stored verdicts.
pub enum Recompute {
    /// Those in any of these sets, the on-demand predicates, and those with alternative spellings,
    /// which the store does not hold.
    Only(Vec<Arc<HashSet<Signature>>>),
    All,
    /// All of them. The slice also includes the failing rules that an explanation shows.
    Explaining,
}

/// A fact of the overlay. The flag is true for a fact of the context.
pub type AddedFact<'a> = (&'a Literal, bool);

pub struct BaseFacts<'a> {
    rule_index: &'a RuleIndex,
    pub stored: &'a dyn StoredConclusions,
    pub overlay: &'a FactOverlay,
    pub recompute: Recompute,
    /// The overlay's facts, sorted, and also grouped for the goals that this order does not serve.
    added: Vec<AddedFact<'a>>,
    added_groups: HashMap<Adornment, HashMap<Row, Vec<AddedFact<'a>>>>,
    started_in_slice: HashSet<&'a Literal>,
    with_variants: NameFilter,
    /// The literals whose sources were looked up, and whether each has any.
    with_sources: HashMap<Literal, bool>,
    has_stored_null: bool,
}

impl<'a> BaseFacts<'a> {
    pub fn new(
        rule_index: &'a RuleIndex,
        stored: &'a dyn StoredConclusions,
        overlay: &'a FactOverlay,
        recompute: Recompute,
    ) -> Self {
        let context = overlay.context.iter().map(|it| (it, true));
        let mut added: Vec<_> = context
            .chain(overlay.started.iter().filter(|it| !overlay.hides(it)).map(|it| (it, false)))
            .collect();
        added.sort();
        Self {
            rule_index,
            stored,
            overlay,
            recompute,
            added,
            with_variants: stored.names_with_variants(),
            added_groups: HashMap::new(),
            started_in_slice: HashSet::new(),
            with_sources: HashMap::new(),
            has_stored_null: false,
        }
    }

    pub fn is_recomputed(&self, signature: &Signature) -> bool {
        // A stored permission may be implied by a duty, so only its sources show whether it is a fact.
        Modality::split(&signature.name).is_some()
            || self.rule_index.is_derived(signature)
                && (!matches!(&self.recompute, Recompute::Only(reached) if !reached.iter().any(|it| it.contains(signature)))
                    || self.rule_index.is_on_demand(signature)
                    || self.with_variants.may_contain(&signature.name))
    }

    /// Whether some fact of the slice has a null.
    pub fn has_null(&self) -> bool {
        self.has_stored_null || self.added.iter().any(|it| has_null(it.0))
    }

    /// The overlay's facts that match a goal, each with whether it is of the context.
    pub fn added_matching(&mut self, goal: &Goal) -> &[AddedFact<'a>] {
        let leading = goal.arguments.iter().take_while(|it| it.is_some()).count();
        let with_prefix = |length: usize| {
            let wanted = (&goal.signature.name, goal.signature.arity, goal.negated);
            let order = |it: &Literal| {
                let own = (&it.predicate, it.arguments.len(), it.negated);
                let prefix = goal.arguments[..length].iter().flatten();
                own.cmp(&wanted).then_with(|| it.arguments[..length].iter().cmp(prefix))
            };
            let from = self.added.partition_point(|it| order(it.0).is_lt());
            &self.added[from..self.added.partition_point(|it| order(it.0).is_le())]
        };
        let run = with_prefix(leading);
        if run.is_empty() || goal.arguments[leading..].iter().all(Option::is_none) {
            return run;
        }
        let groups = self.added_groups.entry(goal.adornment()).or_insert_with_key(|adornment| {
            let mut groups = HashMap::<_, Vec<_>>::new();
            for &fact in with_prefix(0) {
                groups
                    .entry(adornment.key(fact.0.arguments.iter().map(Some)))
                    .or_default()
                    .push(fact);
            }
            groups
        });
        groups.get(&goal.arguments).map_or(&[], Vec::as_slice)
    }

    /// Adds a fact of the overlay to the slice. The engine gets the whole context in any case.
    pub fn take_added(&mut self, (fact, is_context): AddedFact<'a>, slice: &mut Slice) {
        if !is_context && self.started_in_slice.insert(fact) {
            slice.add_fact(Some(fact.clone()), &[]);
        }
    }

    /// Whether the slice must record where a stored fact comes from. The origin matters to
    /// explanations, to alternative spellings, and to an overlay that replaces or expires the
    /// fact's assertion.
    fn needs_sources(&self, fact: &Literal) -> bool {
        !matches!(self.recompute, Recompute::Only(_))
            || self.with_variants.may_contain(&fact.predicate)
            || self.added.binary_search_by(|it| it.0.cmp(fact)).is_ok()
            || self.overlay.expired.contains(fact)
            || self.overlay.hides(fact)
    }

    /// The verdict that a stored row has in the question's view. The row of a recomputed predicate
    /// counts only if it is a fact.
    pub fn verdict_of(
        &self,
        literal: &Literal,
        verdict: Verdict,
        is_recomputed: bool,
    ) -> Result<Verdict, SliceError> {
        let is_stated = || !self.rule_index.statements_of(literal).is_empty();
        let is_expired = self.overlay.expired.contains(literal);
        let holds = match is_recomputed {
            _ if self.overlay.hides(literal) => false,
            false => !is_expired || is_stated(),
            true => {
                verdict == Verdict::Definite
                    && (is_stated() || !is_expired && self.stored.assertion(literal)?.is_some())
            }
        };
        Ok(if holds { verdict } else { Verdict::Unproved })
    }

    /// Adds a stored conclusion to the slice, unless it will be recomputed. Returns whether it is in
    /// the slice.
    pub fn take(
        &mut self,
        row: &StoredRow,
        is_recomputed: bool,
        slice: &mut Slice,
    ) -> Result<bool, SliceError> {
        if let Some(is_in) = row.is_in_slice.get() {
            return Ok(is_in);
        }
        let StoredRow { literal, verdict, .. } = row;
        let mut is_in = true;
        if is_recomputed {
            is_in =
                *verdict == Verdict::Definite && self.take_with_sources(literal, true, slice)?;
        } else if self.rule_index.is_derived(&Signature::of(literal)) {
            slice.add_conclusion(literal.clone(), *verdict);
        } else if self.needs_sources(literal) {
            is_in = self.take_with_sources(literal, false, slice)?;
        } else {
            slice.add_fact(Some(literal.clone()), &[]);
        }
        self.has_stored_null |= is_in && has_null(literal);
        row.is_in_slice.set(Some(is_in));
        Ok(is_in)
    }

    /// Adds the assertion and the statements that give a literal as a fact, and returns whether
    /// there are any.
    fn take_with_sources(
        &mut self,
        literal: &Literal,
        is_recomputed: bool,
        slice: &mut Slice,
    ) -> Result<bool, SliceError> {
        if let Some(&is_in) = self.with_sources.get(literal) {
            return Ok(is_in);
        }
        if self.overlay.hides(literal) {
            return Ok(false);
        }
        let statements = self.rule_index.statements_of(literal);
        let assertion = match !is_recomputed && statements.is_empty() {
            _ if self.overlay.expired.contains(literal) => None,
            true => Some(literal.clone()),
            false => self.stored.assertion(literal)?,
        };
        let is_in = assertion.is_some() || !statements.is_empty();
        slice.add_fact(assertion, &statements);
        self.with_sources.insert(literal.clone(), is_in);
        Ok(is_in)
    }
}

fn has_null(literal: &Literal) -> bool {
    literal.arguments.iter().any(|it| matches!(it, Term::Null(_)))
}
