//! Reads the rows that the store and the overlay have for a goal.

use std::sync::Arc;

use super::cache::{Answer, Answers, Lookup};
use super::dictionary::Goal;
use super::state::{DirectEvaluation, FEW_ROWS, MAX_ROWS, Outcome, require};
use crate::engine::slice::lookups::visit_first_rows;
use crate::theory::Verdict;

impl DirectEvaluation<'_> {
    /// Returns all stored matches of a goal, or else more than `most` of them.
    fn look_up(&mut self, goal: Goal, most: usize) -> Outcome<Lookup> {
        match self.cache.lookup(&goal) {
            Some(known) if known.is_complete || known.rows.len() > most => Ok(known.clone()),
            Some(_) => self.read_store(goal, most),
            None => match self.look_up_by_one_argument(goal)? {
                Some(found) => Ok(found),
                None => self.read_store(goal, most),
            },
        }
    }

    /// Takes all matches of a goal from the few rows that have one of its arguments. A check that
    /// tests `(owner FOLDER ann)` for each folder above a document then reads the store only twice.
    fn look_up_by_one_argument(&mut self, goal: Goal) -> Outcome<Option<Lookup>> {
        if goal.known_columns().nth(1).is_none() {
            return Ok(None);
        }
        let previous = self.last_lookups.insert(goal.relation, goal.arguments);
        for column in goal.known_columns() {
            let is_repeated = previous.is_some_and(|it| it[column] == goal.arguments[column]);
            let general = match self.cache.lookup(&goal.only(column)) {
                Some(known) => known.clone(),
                None if is_repeated => self.read_store(goal.only(column), FEW_ROWS)?,
                None => continue,
            };
            if general.is_complete {
                self.spend(general.rows.len() / FEW_ROWS)?;
                let rows = general.rows.iter().filter(|it| goal.matches(&it.0)).copied().collect();
                return Ok(Some(Lookup { rows: self.share(rows), ..general }));
            }
        }
        Ok(None)
    }

    fn read_store(&mut self, goal: Goal, most: usize) -> Outcome<Lookup> {
        let (dictionary, mut rows, mut has_window) =
            (&mut self.cache.dictionary, Vec::new(), false);
        let wanted = (&dictionary.decode(&goal), most);
        visit_first_rows(self.facts.stored, wanted, &mut self.steps, |literal, verdict| {
            has_window |= literal.window.is_some();
            rows.push((dictionary.row_of(&literal), verdict));
        })?;
        let lookup = Lookup { is_complete: rows.len() <= most, rows: self.share(rows), has_window };
        self.cache.keep_lookup(goal, lookup.clone());
        Ok(lookup)
    }

    /// Most goals have no rows, and those need no allocation.
    pub(super) fn share(&self, rows: Vec<Answer>) -> Answers {
        if rows.is_empty() { Arc::clone(&self.no_answers) } else { rows.into() }
    }

    /// Returns the first proved rows of a goal, and whether those are all. A later call for more rows
    /// returns the same ones first. A recomputed goal gets only its facts.
    pub(super) fn given(&mut self, goal: Goal, most: usize) -> Outcome<(Answers, bool)> {
        let (traits, mut rows) = (self.traits(goal), Vec::new());
        if traits.has_added_facts {
            let dictionary = &mut self.cache.dictionary;
            for (fact, _) in self.facts.added_matching(&dictionary.decode(&goal)) {
                require(fact.window.is_none() && rows.len() < MAX_ROWS)?;
                rows.push((dictionary.row_of(fact), Verdict::Definite));
            }
        }
        // An on-demand predicate seldom has facts, and one lookup shows that for all of its goals.
        if traits.is_recomputed
            && traits.is_on_demand
            && self.look_up(goal.unbound(), 0)?.rows.is_empty()
        {
            return Ok((self.share(rows), true));
        }
        let stored = self.look_up(goal, most)?;
        require(!stored.has_window)?;
        let is_as_stored = !(traits.is_recomputed || traits.may_lose_facts);
        if is_as_stored && rows.is_empty() && stored.rows.iter().all(|it| it.1.is_proved()) {
            return Ok((stored.rows, stored.is_complete));
        }
        for &(arguments, mut verdict) in stored.rows.iter() {
            if !is_as_stored {
                let literal = self.cache.dictionary.literal(&Goal { arguments, ..goal });
                verdict = self.facts.verdict_of(&literal, verdict, traits.is_recomputed)?;
            }
            require(verdict != Verdict::Undecided)?;
            rows.extend(verdict.is_proved().then_some((arguments, verdict)));
        }
        Ok((self.share(rows), stored.is_complete))
    }
}
