//! Reads the rows that the store and the overlay have for a goal.

use std::rc::Rc;

use super::dictionary::Goal;
use super::state::{Answer, Answers, DirectEvaluation, Lookup, MAX_ROWS, Outcome, require};
use crate::engine::slice::lookups::visit_first_rows;
use crate::theory::Verdict;

impl DirectEvaluation<'_> {
    /// Returns all stored matches of a goal, or else more than `most` of them.
    fn look_up(&mut self, goal: Goal, most: usize) -> Outcome<Lookup> {
        let known = self.cache.lookups.get(&goal);
        if let Some(known) = known.filter(|it| it.is_complete || it.rows.len() > most) {
            return Ok(known.clone());
        }
        let (dictionary, mut rows, mut has_window) =
            (&mut self.cache.dictionary, Vec::new(), false);
        let wanted = (&dictionary.decode(&goal), most);
        visit_first_rows(self.facts.stored, wanted, &mut self.steps, |literal, verdict| {
            has_window |= literal.window.is_some();
            rows.push((dictionary.row_of(&literal), verdict));
        })?;
        let lookup = Lookup { is_complete: rows.len() <= most, rows: self.share(rows), has_window };
        self.cache.lookups.insert(goal, lookup.clone());
        Ok(lookup)
    }

    /// Most goals have no rows, and those need no allocation.
    pub(super) fn share(&self, rows: Vec<Answer>) -> Answers {
        if rows.is_empty() { Rc::clone(&self.no_answers) } else { rows.into() }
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
