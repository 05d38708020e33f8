//! Chooses which premise a search evaluates next: the one that its bindings narrow most.
//!
//! The store keeps no statistics for single values, and real data is skewed. The walk therefore asks.
//! It reads the first matches of each stored premise, and searches for a recomputed premise in a
//! *trial* with a few steps. Both limits grow until some premise turns out to be within them, so a
//! choice costs a small multiple of the best premise.

use super::bindings::PartialBindings;
use super::goal::Goal;
use super::inputs::SliceError;
use super::search::Search;
use super::walk::Walk;
use crate::engine::rule_index::signature;
use crate::theory::{Atom, Dataflow, Premise};

/// The limits on the rows of a premise, which are tried in order.
const ROW_LIMITS: [usize; 4] = [4, 32, 256, MAX_ROWS];
const MAX_ROWS: usize = 2048;
/// A trial may take this many steps for each row that the walk would otherwise follow.
const TRIAL_STEPS_PER_ROW: usize = 24;
/// A table may still grow, so it counts as having at least this many rows.
const LEAST_ROWS_OF_TABLE: usize = 64;
/// The minimum size estimate for a recomputed predicate, whose real size the store does not know.
const DERIVED_SIZE: u64 = 1000;

fn can_bind(premise: &Premise) -> bool {
    match premise.dataflow() {
        Dataflow::Match(_) | Dataflow::Or(_) => true,
        Dataflow::Absence(_)
        | Dataflow::Assignment(..)
        | Dataflow::Filter(_)
        | Dataflow::UnlessAll(_)
        | Dataflow::Aggregate(_) => false,
    }
}

impl<'a> Walk<'a> {
    /// Returns the position of the next premise. Premises that cannot bind a variable come last.
    pub(super) fn choose_premise(
        &mut self,
        search: &Search<'a>,
    ) -> Result<Option<usize>, SliceError> {
        let Search { premises, values, .. } = search;
        if premises.len() <= 1 || search.is_ordered {
            return Ok((!premises.is_empty()).then_some(0));
        }
        let premises = || premises.iter().map(|it| it.0).enumerate();
        let is_recomputed =
            |it: &Premise| it.atom().is_some_and(|it| self.facts.is_recomputed(&signature(it)));
        let mut ground = premises().filter(|it| values.can_evaluate(it.1));
        if let Some((at, _)) =
            ground.clone().find(|it| !is_recomputed(it.1)).or_else(|| ground.next())
        {
            return Ok(Some(at));
        }
        let all = Vec::from_iter(premises().filter(|it| can_bind(it.1)));
        if all.len() <= 1 {
            return Ok(Some(all.first().map_or(0, |it| it.0)));
        }
        let mut narrow = Vec::new();
        for &candidate in &all {
            narrow.extend((!self.is_large_scan(candidate.1, values)?).then_some(candidate));
        }
        if let [(only, Premise::Holds(_))] = narrow[..] {
            return Ok(Some(only));
        }
        for limit in ROW_LIMITS {
            if let Some(at) = self.fewest_rows(&narrow, values, limit)? {
                return Ok(Some(at));
            }
        }
        let mut best = (f64::INFINITY, all[0].0);
        for (at, premise) in all {
            let rows = self.estimate_rows(premise, values)?;
            best = if rows < best.0 { (rows, at) } else { best };
        }
        Ok(Some(best.1))
    }

    /// Whether a premise would read all of a large stored predicate.
    fn is_large_scan(
        &mut self,
        premise: &Premise,
        values: &PartialBindings,
    ) -> Result<bool, SliceError> {
        let Premise::Holds(atom) = premise else { return Ok(false) };
        let signature = signature(atom);
        Ok(!atom.columns.iter().any(|it| values.is_known(it))
            && !self.facts.is_recomputed(&signature)
            && self.lookups.size(&signature)? > MAX_ROWS as u64)
    }

    /// Returns the candidate with the fewest rows, if any has at most `limit`.
    fn fewest_rows(
        &mut self,
        candidates: &[(usize, &Premise)],
        values: &PartialBindings,
        limit: usize,
    ) -> Result<Option<usize>, SliceError> {
        let (mut best, mut untried) = (None::<(usize, usize)>, Vec::new());
        for &(at, premise) in candidates {
            let mut goals = Vec::new();
            match self.count_rows(premise, values, limit, &mut goals)? {
                Some(0 | 1) => return Ok(Some(at)),
                Some(rows) if best.is_none_or(|it| rows < it.0) => best = Some((rows, at)),
                _ => {}
            }
            untried.extend(goals.into_iter().map(|goal| (at, premise, goal)));
        }
        for (at, premise, goal) in untried {
            let Some(rows) = self.try_goal(goal, best.map_or(limit, |it| it.0))? else { continue };
            if matches!(premise, Premise::Holds(_)) && best.is_none_or(|it| rows < it.0) {
                best = Some((rows, at));
            }
        }
        Ok(best.map(|it| it.1))
    }

    /// Counts a premise's rows if they are at most `limit`. Appends the recomputed goals that have
    /// no table yet to `untried`.
    fn count_rows(
        &mut self,
        premise: &Premise,
        values: &PartialBindings,
        limit: usize,
        untried: &mut Vec<Goal>,
    ) -> Result<Option<usize>, SliceError> {
        let rows = match premise.dataflow() {
            Dataflow::Match(atom) => self.count_matches(atom, values, limit, untried)?,
            Dataflow::Or(cases) => {
                let mut total = Some(0);
                for case in cases {
                    let mut fewest = None::<usize>;
                    for premise in case {
                        let rows = self.count_rows(premise, values, limit, untried)?;
                        fewest = fewest.into_iter().chain(rows).min();
                    }
                    total = total.zip(fewest).map(|(total, rows)| total + rows);
                }
                total
            }
            Dataflow::Absence(_)
            | Dataflow::Assignment(..)
            | Dataflow::Filter(_)
            | Dataflow::UnlessAll(_)
            | Dataflow::Aggregate(_) => None,
        };
        Ok(rows.filter(|&rows| rows <= limit))
    }

    fn count_matches(
        &mut self,
        atom: &Atom,
        values: &PartialBindings,
        limit: usize,
        untried: &mut Vec<Goal>,
    ) -> Result<Option<usize>, SliceError> {
        let goal = self.goal(atom, values);
        if !self.facts.is_recomputed(&goal.signature) {
            let stored = match goal.is_unbound() {
                true => self.lookups.size(&goal.signature)? as usize,
                false => self.lookups.read(&goal, limit, &mut self.steps)?.rows.len(),
            };
            return Ok(Some(stored + self.facts.added_matching(&goal).len()));
        } else if goal.is_ground() {
            return Ok(Some(1));
        }
        let rows = self.tables.find(&goal).map(|it| self.tables.all[it].rows.len());
        untried.extend(rows.is_none().then_some(goal));
        Ok(rows.map(|rows| rows.max(LEAST_ROWS_OF_TABLE)))
    }

    /// Tries a recomputed goal that competes with a premise of so many rows, and returns the goal's
    /// rows if it is cheap. A cheap goal is demanded at once. Its table then answers the ground goals
    /// that the other premise leads to, each of which could otherwise start a long search.
    fn try_goal(&mut self, goal: Goal, rows_instead: usize) -> Result<Option<usize>, SliceError> {
        if self.steps.is_in_trial() {
            return Ok(None);
        }
        let record = self.trials.entry(goal.clone()).or_default();
        record.rows_instead += rows_instead;
        let steps = record.rows_instead * TRIAL_STEPS_PER_ROW;
        if steps < 2 * record.steps {
            return Ok(None);
        }
        record.steps = steps;
        let rows = self.trial(&goal, steps)?.map(|it| it.all[0].rows.len());
        if rows.is_some() {
            self.demand(goal);
        }
        Ok(rows)
    }

    /// Estimates a premise's rows, assuming that every known argument is equally selective.
    fn estimate_rows(
        &mut self,
        premise: &Premise,
        values: &PartialBindings,
    ) -> Result<f64, SliceError> {
        match premise.dataflow() {
            Dataflow::Match(atom) => {
                let goal = Goal::any(signature(atom), atom.negated);
                let least =
                    if self.facts.is_recomputed(&goal.signature) { DERIVED_SIZE } else { 0 };
                let size = self.lookups.size(&goal.signature)?
                    + self.facts.added_matching(&goal).len() as u64;
                let open = atom.columns[..atom.arity()].iter().filter(|it| !values.is_known(it));
                Ok((size.max(least) as f64).powf(open.count() as f64 / atom.arity().max(1) as f64))
            }
            Dataflow::Or(cases) => cases.iter().try_fold(0.0, |sum, case| {
                let least = |least: f64, it| {
                    Ok::<_, SliceError>(least.min(self.estimate_rows(it, values)?))
                };
                Ok(sum + case.iter().try_fold(f64::INFINITY, least)?)
            }),
            Dataflow::Absence(_)
            | Dataflow::Assignment(..)
            | Dataflow::Filter(_)
            | Dataflow::UnlessAll(_)
            | Dataflow::Aggregate(_) => Ok(f64::INFINITY),
        }
    }
}
