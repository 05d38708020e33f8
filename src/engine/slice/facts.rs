//! Supplies the inputs of a slice: the overlay's facts, and the stored literals that are not
//! recomputed.

use hashbrown::{HashMap, HashSet};

use super::goal::Goal;
use super::inputs::{FactOverlay, SliceError, StoredConclusions};
use super::subprogram::Slice;
use crate::engine::name_filter::NameFilter;
use crate::engine::rule_index::RuleIndex;
use crate::theory::{Literal, Modality, Signature, Term, Verdict};

/// The minimum size estimate for a recomputed predicate, whose real size the store does not know.
const DERIVED_SIZE: u64 = 1000;

/// Which derived predicates are recomputed from their rules. The others keep their stored verdicts.
pub enum Recompute {
    /// These, the on-demand predicates, and those with alternative spellings, which the store does
    /// not hold.
    Only(HashSet<Signature>),
    All,
    /// All of them. The slice also includes the failing rules that an explanation shows.
    Explaining,
}

pub struct BaseFacts<'a> {
    rule_index: &'a RuleIndex,
    pub stored: &'a dyn StoredConclusions,
    pub overlay: &'a FactOverlay,
    pub recompute: Recompute,
    /// The overlay's facts, sorted. The flag is true for a fact of the context.
    added: Vec<(&'a Literal, bool)>,
    with_variants: NameFilter,
    sizes: HashMap<Signature, u64>,
    /// The stored literals read so far, and whether each is in the slice.
    read: HashMap<Literal, bool>,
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
            sizes: HashMap::new(),
            read: HashMap::new(),
        }
    }

    pub fn is_recomputed(&self, signature: &Signature) -> bool {
        // A stored permission may be implied by a duty, so only its sources show whether it is a fact.
        Modality::split(&signature.name).is_some()
            || self.rule_index.is_derived(signature)
                && (!matches!(&self.recompute, Recompute::Only(reached) if !reached.contains(signature))
                    || self.rule_index.is_on_demand(signature)
                    || self.with_variants.may_contain(&signature.name))
    }

    /// Whether some fact of the slice has a null.
    pub fn has_null(&self) -> bool {
        let facts = self.read.iter().filter_map(|(literal, is_in)| is_in.then_some(literal));
        let mut terms = facts.chain(self.added.iter().map(|it| it.0)).flat_map(|it| &it.arguments);
        terms.any(|it| matches!(it, Term::Null(_)))
    }

    /// The overlay's facts that share a goal's leading arguments.
    pub fn added_with_prefix(&self, goal: &Goal) -> &[(&'a Literal, bool)] {
        let leading: Vec<_> = goal.arguments.iter().map_while(Clone::clone).collect();
        let wanted = (&goal.signature.name, goal.signature.arity, goal.negated);
        let order = |it: &Literal| {
            let own = (&it.predicate, it.arguments.len(), it.negated);
            own.cmp(&wanted).then_with(|| it.arguments[..leading.len()].cmp(&leading))
        };
        let from = self.added.partition_point(|it| order(it.0).is_lt());
        &self.added[from..self.added.partition_point(|it| order(it.0).is_le())]
    }

    /// Whether the slice must record where a stored fact comes from. The origin matters to
    /// explanations, to alternative spellings, and to an overlay that replaces or expires the
    /// fact's assertion.
    fn needs_sources(&self, fact: &Literal) -> bool {
        !matches!(self.recompute, Recompute::Only(_))
            || self.with_variants.may_contain(&fact.predicate)
            || self.added.binary_search_by(|it| it.0.cmp(fact)).is_ok()
            || self.overlay.expired.contains(fact)
    }

    /// Adds a stored conclusion to the slice, unless it will be recomputed. Returns whether it was
    /// added.
    pub fn take(
        &mut self,
        literal: Literal,
        verdict: Verdict,
        is_recomputed: bool,
        slice: &mut Slice,
    ) -> Result<bool, SliceError> {
        if (is_recomputed && verdict != Verdict::Definite) || self.overlay.hides(&literal) {
            return Ok(false);
        } else if let Some(&is_in) = self.read.get(&literal) {
            return Ok(is_in);
        }
        let mut is_in = true;
        if !is_recomputed && self.rule_index.is_derived(&Signature::of(&literal)) {
            slice.add_conclusion(literal.clone(), verdict);
        } else if !is_recomputed && !self.needs_sources(&literal) {
            slice.add_fact(Some(literal.clone()), &[]);
        } else {
            let statements = self.rule_index.statements_of(&literal);
            let assertion = match !is_recomputed && statements.is_empty() {
                _ if self.overlay.expired.contains(&literal) => None,
                true => Some(literal.clone()),
                false => self.stored.assertion(&literal)?,
            };
            is_in = assertion.is_some() || !statements.is_empty();
            slice.add_fact(assertion, &statements);
        }
        self.read.insert(literal, is_in);
        Ok(is_in)
    }

    pub fn size(&mut self, signature: Signature) -> Result<u64, SliceError> {
        if let Some(&size) = self.sizes.get(&signature) {
            return Ok(size);
        }
        let added = self.added_with_prefix(&Goal::any(signature.clone(), false)).len() as u64;
        let least = if self.is_recomputed(&signature) { DERIVED_SIZE } else { 0 };
        let size = least.max(self.stored.size(&signature)? + added);
        self.sizes.insert(signature, size);
        Ok(size)
    }
}
