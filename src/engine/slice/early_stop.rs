//! Ends the search for a ground goal at its first proof, if nothing can attack that proof.
//!
//! A search records a verdict that its premises certainly reach. The walk uses that only to skip the
//! goal's other rules and rows. The proof is in the slice, and the engine still gives the verdict.

use super::goal::Goal;
use super::inputs::SliceError;
use super::search::{Search, is_exact};
use super::tables::{Proof, Task};
use super::walk::Walk;
use crate::engine::rule_index::{StatementId, signature};
use crate::theory::{RuleKind, Term, Verdict};

/// The steps in which a trial must show that no rule or fact opposes a proof.
const STEPS_TO_RULE_OUT_ATTACKS: usize = 64;

impl<'a> Walk<'a> {
    /// Decides which proof would settle a goal that has these rules.
    pub(super) fn wanted_proof(&self, goal: &Goal, rules: &[StatementId]) -> Proof {
        let rules = || rules.iter().map(|&id| self.rule_index.rule(id));
        // Another rule could add another spelling of a number, another window or a rival's defeat.
        let has_one_literal = goal.arguments.iter().all(|it| matches!(it, Some(Term::Symbol(_))))
            && rules().all(|rule| rule.head.as_ref().is_some_and(is_exact))
            && self.rule_index.uniques(&goal.signature).is_empty();
        if !self.stops_early || self.steps.is_in_trial() || !has_one_literal {
            return Proof::NotEnough;
        }
        let is_strict = rules().any(|rule| rule.kind == RuleKind::Strict);
        Proof::Wanted(if is_strict { Verdict::Definite } else { Verdict::Defeasible })
    }

    pub(super) fn proof_of(&self, search: &Search<'a>) -> Proof {
        search.table.map_or(Proof::NotEnough, |table| self.tables.all[table].proof)
    }

    /// Whether a search belongs to a goal that is already settled.
    pub(super) fn is_needless(&self, search: &Search<'a>) -> bool {
        matches!(self.proof_of(search), Proof::Found(_))
    }

    /// Records that a table's goal has a fact or an instance that certainly reaches this verdict.
    pub(super) fn note_proof(&mut self, at: usize, verdict: Verdict) -> Result<(), SliceError> {
        if !matches!(self.tables.all[at].proof, Proof::Wanted(least) if verdict >= least) {
            return Ok(());
        }
        let goal = self.tables.all[at].goal.clone();
        if verdict < Verdict::Definite && self.may_be_attacked(&goal)? {
            self.tables.all[at].proof = Proof::NotEnough;
            return Ok(());
        }
        self.tables.all[at].proof = Proof::Found(verdict);
        self.tables.tasks.push(Task::AddRow(at, goal.arguments.clone()));
        // The waiting searches may already have the row, but not as a certain one.
        if !self.tables.all[at].rows.is_empty() {
            self.resume_waiting(at, &goal.arguments)?;
        }
        Ok(())
    }

    fn may_be_attacked(&mut self, goal: &Goal) -> Result<bool, SliceError> {
        let opposite = goal.opposite();
        let Some(tried) = self.trial(&opposite, STEPS_TO_RULE_OUT_ATTACKS)? else {
            return Ok(true);
        };
        // A defeater adds no row, but the slice of the trial has the rule.
        let mut heads = tried.slice.rules().filter_map(|id| self.rule_index.rule(id).head.as_ref());
        Ok(!tried.all[0].rows.is_empty()
            || heads
                .any(|it| it.negated == opposite.negated && signature(it) == opposite.signature))
    }
}
