//! Explains a verdict from a slice.
//!
//! The slice for a verdict lacks what only an explanation reads, such as the premises after a failed
//! one. The explanation therefore reports its extra searches, and runs again if they enlarge the
//! slice.

use std::cell::RefCell;
use std::collections::BTreeSet;

use hashbrown::HashMap;

use super::evaluator::GoalEvaluator;
use super::facts::Recompute;
use super::goal::Goal;
use super::inputs::SliceError;
use super::subprogram::Slice;
use crate::engine::explain::{self, ExplainTarget, Explanation, ExtraSearch, Options, SliceScope};
use crate::theory::Atom;

/// After the slice has grown this often, the explanation is cut where it needs another search.
const MAX_ENLARGEMENTS: usize = 12;

/// The extra searches, each with the order in which it was first reported.
type Searches = HashMap<ExtraSearch, usize>;

impl GoalEvaluator<'_> {
    pub fn explain(
        &self,
        asked: &ExplainTarget,
        options: Options,
    ) -> Result<Explanation, SliceError> {
        let searches = RefCell::new(Searches::new());
        let (mut slice, mut enlargements) = (self.slice_to_explain(asked, &searches.borrow())?, 0);
        let mut explanation = loop {
            let covered = searches.borrow().len();
            let allows = |search: ExtraSearch| {
                let mut searches = searches.borrow_mut();
                let next = searches.len();
                if enlargements < MAX_ENLARGEMENTS {
                    searches.entry(search).or_insert(next);
                    return true;
                }
                searches.contains_key(&search)
            };
            let is_derived = |atom: &Atom| self.rule_index.has_template(atom);
            let scope = SliceScope { is_derived: &is_derived, allows: &allows };
            let explanation = self.in_new_engine(&slice, None, |engine| {
                explain::explain(engine.view(), asked, options, Some(scope))
            })?;
            if searches.borrow().len() == covered {
                break explanation;
            }
            let larger = self.slice_to_explain(asked, &searches.borrow())?;
            if (larger.facts(), larger.slice_rules()) == (slice.facts(), slice.slice_rules()) {
                break explanation;
            }
            (slice, enlargements) = (larger, enlargements + 1);
        };
        let context = BTreeSet::from_iter(&self.overlay.context);
        for node in explanation.nodes.iter_mut().filter(|it| context.contains(&it.literal)) {
            node.facts.iter_mut().for_each(|fact| fact.in_context = fact.source.is_none());
        }
        Ok(explanation)
    }

    fn slice_to_explain(
        &self,
        asked: &ExplainTarget,
        searches: &Searches,
    ) -> Result<Slice, SliceError> {
        let mut searches = Vec::from_iter(searches);
        searches.sort_by_key(|it| it.1);
        let slice = self.build_slice_within(Recompute::Explaining, u64::MAX, |walk| {
            walk.demand(match asked {
                ExplainTarget::Literal(literal) => Goal::of_literal(literal),
                ExplainTarget::Pattern(pattern) => Goal::of_pattern(pattern),
            });
            searches.into_iter().for_each(|(search, _)| walk.demand_extra(search));
            Ok(())
        })?;
        Ok(slice.with_priority_chains())
    }
}
