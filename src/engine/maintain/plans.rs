//! Caches the join plans of each template. A plan is built when it is first needed.

use crate::engine::collections::{Id, entry};
use crate::engine::join::Plan;
use crate::engine::model::{Columns, Relation};
use crate::engine::program::{Clause, ClauseId, Template};

/// Which variables have values when a join starts.
#[derive(Clone, Copy)]
pub enum Start {
    Nothing,
    Head,
    Link(u32),
}

impl Start {
    fn index(self) -> u32 {
        match self {
            Self::Nothing => 0,
            Self::Head => 1,
            Self::Link(link) => 2 + link,
        }
    }
}

/// The plans, indexed by clause and then by start. The entries are boxed because a program may have
/// millions of ground clauses, which need no plan.
#[derive(Default)]
pub struct Plans(Vec<Option<Box<OfClause>>>);

#[derive(Default)]
struct OfClause(Vec<Option<Plan>>);

impl Plans {
    #[inline]
    pub fn get(
        &mut self,
        id: ClauseId,
        clause: &Clause,
        template: &Template,
        start: Start,
    ) -> &mut Plan {
        self.place(id, start).get_or_insert_with(|| match start {
            Start::Nothing => Plan::new(&template.body, &[], None),
            Start::Head => Plan::new(&template.body, &template.head, None),
            Start::Link(index) => {
                let link = clause.links()[index as usize];
                let matched = link.test.is_positive().then_some(link.place as usize);
                Plan::new(&template.body, template.columns(link), matched)
            }
        })
    }

    #[inline]
    fn place(&mut self, id: ClauseId, start: Start) -> &mut Option<Plan> {
        entry(&mut entry(&mut self.0, id).get_or_insert_default().0, start.index())
    }

    pub fn remove(&mut self, id: ClauseId, start: Start) {
        *self.place(id, start) = None;
    }

    pub fn remove_all(&mut self, id: ClauseId) {
        self.0.get_mut(id.index()).into_iter().for_each(|plans| *plans = None);
    }

    /// Returns every index that some plan may use.
    pub fn probes(&self) -> impl Iterator<Item = (Relation, Columns)> {
        self.0.iter().flatten().flat_map(|plans| plans.0.iter().flatten()).flat_map(Plan::probes)
    }

    pub fn forget_data(&mut self) {
        self.0
            .iter_mut()
            .flatten()
            .flat_map(|plans| plans.0.iter_mut().flatten())
            .for_each(Plan::forget);
    }
}
