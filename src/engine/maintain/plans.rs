//! Caches the join plans of each template. A plan is built when it is first needed.

use crate::engine::collections::{Id, entry};
use crate::engine::join::Plan;
use crate::engine::model::{Columns, Relation};
use crate::engine::program::{Clause, ClauseId, Template};

/// Which variables have values when a join starts.
#[derive(Clone, Copy)]
pub enum JoinStart {
    Nothing,
    Head,
    Literal(u32),
}

impl JoinStart {
    fn index(self) -> u32 {
        match self {
            Self::Nothing => 0,
            Self::Head => 1,
            Self::Literal(literal) => 2 + literal,
        }
    }
}

/// The plans, indexed by clause and then by start. The entries are boxed because a program may have
/// millions of ground clauses, which need no plan.
#[derive(Default)]
pub struct Plans(Vec<Option<Box<ClausePlans>>>);

#[derive(Default)]
struct ClausePlans(Vec<Option<Plan>>);

impl Plans {
    #[inline]
    pub fn get(
        &mut self,
        id: ClauseId,
        clause: &Clause,
        template: &Template,
        start: JoinStart,
    ) -> &mut Plan {
        self.place(id, start).get_or_insert_with(|| match start {
            JoinStart::Nothing => Plan::new(&template.body, &[], None),
            JoinStart::Head => Plan::new(&template.body, &template.head, None),
            JoinStart::Literal(index) => {
                let literal = clause.body_literals()[index as usize];
                let matched = literal.test.is_positive().then_some(literal.place as usize);
                Plan::new(&template.body, template.columns(literal), matched)
            }
        })
    }

    #[inline]
    fn place(&mut self, id: ClauseId, start: JoinStart) -> &mut Option<Plan> {
        entry(&mut entry(&mut self.0, id).get_or_insert_default().0, start.index())
    }

    pub fn remove(&mut self, id: ClauseId, start: JoinStart) {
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
