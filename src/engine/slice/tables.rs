//! The state of a search with tabling: the goals of recomputed predicates with their answers, and the
//! work that remains.

use hashbrown::HashSet;

use super::bindings::Row;
use super::goal::{Goal, GoalTable};
use super::search::Search;
use super::subprogram::Slice;
use crate::theory::{Atom, Verdict};

/// Whether the search for a goal may end early.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Proof {
    /// The table must find all of its rows and instances.
    #[default]
    NotEnough,
    /// The first proof of at least this verdict settles the goal.
    Wanted(Verdict),
    /// The goal has this verdict.
    Found(Verdict),
}

/// The trials of one recomputed goal.
#[derive(Default)]
pub struct TrialRecord {
    /// The rows that searches have followed, or were about to follow, in place of this goal.
    pub rows_instead: usize,
    /// The steps that the last trial was allowed.
    pub steps: usize,
}

/// The rows that may be proved for one goal.
pub struct AnswerTable<'a> {
    pub goal: Goal,
    pub rows: Vec<Row>,
    seen: HashSet<Row>,
    /// The suspended searches, which resume with each new row.
    pub waiting: Vec<(&'a Atom, Search<'a>)>,
    /// Whether the opposites of all present and future rows have been demanded.
    pub has_all_opposites: bool,
    pub proof: Proof,
    /// The tables of ground goals that take their rows from this table.
    subsumed: Vec<usize>,
    /// The rows that have an unknown argument.
    open_rows: Vec<Row>,
}

impl<'a> AnswerTable<'a> {
    /// Continues a search that waits for `atom` with a row of this table.
    pub fn resume(&self, search: &Search<'a>, atom: &Atom, row: &Row) -> Option<Search<'a>> {
        let verdict = match self.proof {
            Proof::Found(verdict) => verdict,
            Proof::NotEnough | Proof::Wanted(_) => Verdict::Unproved,
        };
        search.resumed(atom, row.iter().map(Option::as_ref), verdict)
    }
}

pub enum Task<'a> {
    /// Adds every stored match of a goal that is not recomputed to the slice.
    Include(Goal),
    /// Reads the facts of a new table, and starts a search for each of its rules.
    Fill(usize),
    AddRow(usize, Row),
    Continue(Search<'a>),
    /// Continues a search with the stored matches of a premise, after the first so many.
    Scan(Search<'a>, &'a Atom, usize),
}

#[derive(Default)]
pub struct Tables<'a> {
    pub all: Vec<AnswerTable<'a>>,
    /// The last task runs first, so the search goes depth first.
    pub tasks: Vec<Task<'a>>,
    pub searches: HashSet<Search<'a>>,
    pub included: HashSet<Goal>,
    pub slice: Slice,
    by_goal: GoalTable<usize>,
}

impl Tables<'_> {
    pub fn find(&self, goal: &Goal) -> Option<usize> {
        self.by_goal.get(goal).copied()
    }

    /// Finds a table whose goal is more general than a ground goal.
    pub fn find_subsuming(&self, goal: &Goal) -> Option<usize> {
        self.by_goal.subsuming(goal).next().copied()
    }

    fn add(&mut self, goal: Goal) -> usize {
        self.by_goal.insert(goal.clone(), self.all.len());
        let (rows, seen, waiting, proof, subsumed, open_rows) = Default::default();
        let has_all_opposites = false;
        self.all.push(AnswerTable {
            goal,
            rows,
            seen,
            waiting,
            has_all_opposites,
            proof,
            subsumed,
            open_rows,
        });
        self.all.len() - 1
    }

    /// Adds a table that the facts and rules of its goal will fill.
    pub fn add_to_fill(&mut self, goal: Goal) -> usize {
        self.tasks.push(Task::Fill(self.all.len()));
        self.add(goal)
    }

    /// Adds a table for a ground goal, which gets its row from the `general` table.
    pub fn add_subsumed(&mut self, goal: Goal, general: usize) -> usize {
        let (at, general) = (self.all.len(), &mut self.all[general]);
        general.subsumed.push(at);
        let mut open_rows = general.open_rows.iter();
        if general.seen.contains(&goal.arguments)
            || open_rows.any(|it| goal.narrow(it.clone()).is_some())
        {
            self.tasks.push(Task::AddRow(at, goal.arguments.clone()));
        }
        self.add(goal);
        self.all[at].has_all_opposites = true;
        at
    }

    /// Adds a row to a table, and passes it on to the subsumed tables. Returns whether it is new.
    pub fn insert_row(&mut self, at: usize, row: &Row) -> bool {
        let table = &mut self.all[at];
        if !table.seen.insert(row.clone()) {
            return false;
        }
        table.rows.push(row.clone());
        if row.contains(&None) {
            table.open_rows.push(row.clone());
            for &subsumed in &self.all[at].subsumed {
                let narrowed = self.all[subsumed].goal.narrow(row.clone());
                self.tasks.extend(narrowed.map(|row| Task::AddRow(subsumed, row)));
            }
        } else if !table.subsumed.is_empty() {
            let Goal { signature, negated, .. } = &table.goal;
            let ground =
                Goal { signature: signature.clone(), negated: *negated, arguments: row.clone() };
            let subsumed = self.find(&ground);
            self.tasks.extend(subsumed.map(|it| Task::AddRow(it, ground.arguments)));
        }
        true
    }
}
