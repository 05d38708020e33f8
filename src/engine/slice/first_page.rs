//! Finds the first matches of a pattern without computing the others.
//!
//! A listing is sorted by its first unknown argument. Each value of that argument comes from a
//! column of some stored predicate, and the store can list those columns in order. The walk tries
//! the values one by one until the page is full. That pays if many values match, which is the case
//! in which the whole answer is large.

use std::collections::BTreeSet;

use hashbrown::HashSet;

use super::goal::Goal;
use super::inputs::{NextValue, SliceError};
use super::walk::Walk;
use crate::engine::read::positive_atom;
use crate::engine::rule_index::signature;
use crate::theory::{Expression, Pattern, RuleKind, Term};

/// The whole answer is computed if that takes at most this many steps for each wanted row.
const STEPS_PER_ROW: usize = 20;
/// The walk gives up on single values if fewer than one in so many matches.
const VALUES_PER_ROW: usize = 16;

/// The columns and constants from which an argument of a predicate can take its values.
#[derive(Default)]
struct Domain {
    columns: Vec<(Pattern, usize)>,
    values: BTreeSet<Term>,
}

impl Walk<'_> {
    /// Returns `None` if some rule computes the argument's value.
    fn domain(&mut self, goal: &Goal, column: usize) -> Option<Domain> {
        let (mut domain, mut open, mut seen) =
            (Domain::default(), vec![(goal.unbound(), column)], HashSet::new());
        while let Some((goal, column)) = open.pop() {
            if !seen.insert((goal.clone(), column)) {
                continue;
            } else if goal.signature.dual().is_some() {
                return None;
            }
            let added = self.facts.added_matching(&goal).iter();
            domain.values.extend(added.map(|it| it.0.arguments[column].clone()));
            domain.columns.push((goal.pattern(), column));
            if !self.facts.is_recomputed(&goal.signature) {
                continue;
            }
            for id in self.rule_index.rules_for(&goal.signature, goal.negated, &goal.arguments) {
                let rule = self.rule_index.rule(id);
                match &rule.head.as_ref()?.columns[column] {
                    _ if rule.kind == RuleKind::Defeater || rule.disabled.is_some() => {}
                    Expression::Constant(term) => _ = domain.values.insert(term.clone()),
                    variable @ Expression::Variable(_) => {
                        let binders =
                            rule.body.iter().filter_map(positive_atom).filter_map(|atom| {
                                let column = atom.columns[..atom.arity()]
                                    .iter()
                                    .position(|it| it == variable)?;
                                Some((Goal::any(signature(atom), atom.negated), column))
                            });
                        open.push(
                            binders.min_by_key(|it| self.facts.is_recomputed(&it.0.signature))?,
                        );
                    }
                    Expression::Apply(..) | Expression::Wildcard | Expression::Skolem(_) => {
                        return None;
                    }
                }
            }
        }
        Some(domain)
    }

    /// Demands a goal for the first values of its unknown argument `column`, until at least `rows`
    /// rows may be proved. Returns those values, or `None` if the whole goal should be demanded.
    pub fn demand_first_values(
        &mut self,
        goal: &Goal,
        column: usize,
        rows: usize,
    ) -> Result<Option<Vec<Term>>, SliceError> {
        if !self.facts.is_recomputed(&goal.signature)
            || self.trial(goal, rows * STEPS_PER_ROW)?.is_some()
        {
            return Ok(None);
        }
        let Some(Domain { columns, values: mut upcoming }) = self.domain(goal, column) else {
            return Ok(None);
        };
        // Each column has its next value among the upcoming ones, until the column ends.
        let mut columns = Vec::from_iter(columns.into_iter().map(|it| (it, None::<Term>)));
        let (mut tried, mut found) = (Vec::new(), 0);
        while found < rows {
            for at in (0..columns.len()).rev() {
                let ((pattern, column), next) = &mut columns[at];
                if next.as_ref() != tried.last() {
                    continue;
                }
                self.steps.spend(1)?;
                match self.facts.stored.next_value(pattern, *column, tried.last())? {
                    NextValue::Found(value) => _ = upcoming.insert(next.insert(value).clone()),
                    NextValue::End => _ = columns.swap_remove(at),
                    NextValue::Unknown => return Ok(None),
                }
            }
            let Some(value) = upcoming.pop_first().filter(|_| tried.len() < rows * VALUES_PER_ROW)
            else {
                return Ok(None);
            };
            let mut one = goal.clone();
            one.arguments[column] = Some(value.clone());
            found += self.count_candidates(one)?;
            tried.push(value);
        }
        Ok(Some(tried))
    }
}
