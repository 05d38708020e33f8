//! Adds the constraints that a question has to check to its slice.

use std::collections::BTreeSet;

use hashbrown::HashSet;

use super::bindings::PartialBindings;
use super::goal::row_of;
use super::inputs::SliceError;
use super::search::Search;
use super::tables::Task;
use super::walk::Walk;
use crate::engine::read::positive_atom;
use crate::engine::rule_index::{RuleIndex, signature};
use crate::theory::{Literal, Signature};

/// Whether a question about these literals has to check some constraint.
pub fn is_constrained(index: &RuleIndex, asked: &[Literal], context: &[Literal]) -> bool {
    asked.iter().any(|it| index.input_constraints().contains_key(&Signature::of(it)))
        || !(context.is_empty()
            || index.dependents(context.iter().map(Signature::of)).constraints.is_empty())
}

impl Walk<'_> {
    /// The predicates of the goals and the bodies that have been demanded.
    fn predicates_read(&self) -> HashSet<Signature> {
        let goals = self.tables.all.iter().map(|it| &it.goal.signature);
        let mut read = HashSet::from_iter(goals.chain(&self.whole).cloned());
        for task in &self.tables.tasks {
            match task {
                Task::Include(goal) => _ = read.insert(goal.signature.clone()),
                Task::Continue(search) => search.premises.iter().for_each(|premise| {
                    premise.0.for_each_atom(&mut |it| _ = read.insert(signature(it)));
                }),
                Task::Fill(_) | Task::AddRow(..) | Task::Scan(..) => {}
            }
        }
        read
    }

    /// Adds the goals for the constraints that the context could violate, and for those on an input
    /// that the question depends on, which its absence could violate.
    pub fn demand_constraints(&mut self) -> Result<(), SliceError> {
        let (rule_index, context) = (self.rule_index, &self.facts.overlay.context);
        let dependents = rule_index.dependents(context.iter().map(Signature::of));
        let (reached, mut constraints) =
            (&dependents.predicates, BTreeSet::from_iter(&*dependents.constraints));
        let on_inputs = rule_index.input_constraints();
        if !on_inputs.is_empty() {
            let read = self.predicates_read();
            let lists = read.iter().filter_map(|it| on_inputs.get(it)).flatten();
            constraints.extend(lists.flat_map(|it| &**it));
        }
        for &id in constraints.into_iter().filter(|it| rule_index.rule(**it).disabled.is_none()) {
            let (rule, mut entries) = (rule_index.rule(id), Vec::new());
            // No write has checked a constraint on inputs, so its old instances count too.
            let mut is_direct = rule_index.on_demand().cause_of_rule(rule).is_none();
            // Any other constraint is also evaluated without the context, to find the violations that
            // are new. A first proof may rest on the context, so the slice needs the other proofs too.
            self.stops_early &= !is_direct;
            for premise in &rule.body {
                match positive_atom(premise) {
                    Some(atom) if !rule_index.is_derived(&signature(atom)) => entries.push(atom),
                    _ => premise
                        .for_each_atom(&mut |it| is_direct &= !reached.contains(&signature(it))),
                }
            }
            // If `is_direct`, every new instance has a context fact as a premise, so the search
            // starts from those facts.
            let mut starts = Vec::from_iter((!is_direct).then(|| PartialBindings::unknown(rule)));
            for atom in entries.into_iter().filter(|_| is_direct) {
                self.steps.spend(context.len())?;
                let facts = context.iter().filter(|it| Signature::of(it) == signature(atom));
                starts
                    .extend(facts.filter_map(|it| {
                        PartialBindings::unknown(rule).fitting(atom, &row_of(it))
                    }));
            }
            for values in starts {
                self.push(Search { rule: Some(id), ..Search::through(&rule.body, values) });
            }
        }
        Ok(())
    }
}
