//! Reads the stored matches of the walk's goals and premises into the slice.

use super::bindings::{CallCounter, Row};
use super::goal::{Goal, row_of};
use super::inputs::SliceError;
use super::lookups::{Lookup, StoredRow};
use super::row_index::RowTest;
use super::search::{Search, certainty};
use super::tables::{Proof, Task};
use super::walk::Walk;
use crate::theory::{Atom, Literal, Verdict};

/// A search that may stop at its first proof reads this many stored rows at first, and then this
/// many times as many as it has read.
const FIRST_ROWS: usize = 16;

impl<'a> Walk<'a> {
    /// Adds a stored row to the slice, and returns whether the row holds in the question's view.
    fn take(&mut self, row: &StoredRow, is_recomputed: bool) -> Result<bool, SliceError> {
        match self.steps.is_in_trial() {
            true => Ok(!is_recomputed || row.verdict == Verdict::Definite),
            false => self.facts.take(row, is_recomputed, &mut self.tables.slice),
        }
    }

    /// Adds what the store and the overlay have for a goal to the slice. A recomputed goal gets only
    /// its facts. Those are returned, each with whether it has no window.
    pub(super) fn take_matches(
        &mut self,
        goal: &Goal,
        is_recomputed: bool,
    ) -> Result<Vec<(Row, bool)>, SliceError> {
        let (stored, mut facts) =
            (self.lookups.read(goal, usize::MAX, &mut self.steps)?, Vec::new());
        let mut note = |fact: &Literal| {
            facts.extend(is_recomputed.then(|| (row_of(fact), fact.window.is_none())));
        };
        for row in stored.rows.iter() {
            if self.take(row, is_recomputed)? {
                note(&row.literal);
            }
        }
        for added in self.facts.added_matching(goal).to_vec() {
            self.steps.spend(1)?;
            if !self.steps.is_in_trial() {
                self.facts.take_added(added, &mut self.tables.slice);
            }
            note(added.0);
        }
        Ok(facts)
    }

    /// Adds the facts of a recomputed goal to the slice and to a table.
    pub(super) fn add_facts(&mut self, goal: &Goal, table: usize) -> Result<(), SliceError> {
        for (row, is_exact) in self.take_matches(goal, true)? {
            self.tables.tasks.push(Task::AddRow(table, row));
            if is_exact {
                self.note_proof(table, Verdict::Definite)?;
            }
        }
        Ok(())
    }

    pub(super) fn has_no_match(&mut self, goal: &Goal) -> Result<bool, SliceError> {
        Ok(!self.facts.is_recomputed(&goal.signature)
            && self.facts.added_matching(goal).is_empty()
            && self.lookups.read(goal, usize::MAX, &mut self.steps)?.rows.is_empty())
    }

    /// Continues a search with each match of a stored premise, after the first `skip`. A match that a
    /// guard rejects stays out of the slice.
    pub(super) fn scan(
        &mut self,
        search: Search<'a>,
        atom: &'a Atom,
        skip: usize,
    ) -> Result<(), SliceError> {
        let goal = self.goal(atom, &search.values);
        let lookup = self.read_for(&search, (atom, &goal), skip)?;
        if !lookup.is_complete {
            self.tables.tasks.push(Task::Scan(search.clone(), atom, lookup.rows.len()));
        }
        let is_explaining = self.is_explaining();
        if is_explaining {
            self.demand(goal.clone());
        }
        let resume = |literal: &Literal, verdict, calls: &mut CallCounter| {
            let verdict = certainty(atom, literal, verdict);
            let mut next = search.resumed(atom, literal.arguments.iter().map(Some), verdict)?;
            (is_explaining || next.pass_guards(calls)).then_some(next)
        };
        for row in lookup.rows[skip..].iter().rev() {
            self.steps.spend(1)?;
            if let Some(next) = resume(&row.literal, row.verdict, &mut self.calls)
                && self.take(row, false)?
            {
                self.push(next);
            }
        }
        for added in if skip == 0 { self.facts.added_matching(&goal).to_vec() } else { Vec::new() }
        {
            self.steps.spend(1)?;
            let Some(next) = resume(added.0, Verdict::Definite, &mut self.calls) else { continue };
            if !self.steps.is_in_trial() {
                self.facts.take_added(added, &mut self.tables.slice);
            }
            self.push(next);
        }
        Ok(())
    }

    /// Reads the stored rows that a search should try next.
    fn read_for(
        &mut self,
        search: &Search<'a>,
        (atom, goal): (&Atom, &Goal),
        skip: usize,
    ) -> Result<Lookup, SliceError> {
        let guards = search.premises.iter().map(|it| it.0).filter(|_| !self.is_explaining());
        if let Some(test) = RowTest::find(atom, guards, &search.values) {
            return self.lookups.read_passing(goal, &test, &mut self.steps);
        }
        let may_stop = matches!(self.proof_of(search), Proof::Wanted(_));
        let most = if may_stop { skip.max(1).saturating_mul(FIRST_ROWS) } else { usize::MAX };
        self.lookups.read(goal, most, &mut self.steps)
    }
}
