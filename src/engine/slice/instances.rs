//! Finds rules, and lists their instances from a slice.

use super::bindings::PartialBindings;
use super::evaluator::GoalEvaluator;
use super::facts::Recompute;
use super::goal::Goal;
use super::inputs::SliceError;
use super::partition::{InstancePartition, PartitionPremise};
use super::subprogram::{inert_copy, query_theory};
use crate::engine::facade::Engine;
use crate::engine::interface::{Budget, Change, Mode};
use crate::engine::read::{Instance, positive_atom};
use crate::engine::rule_index::{is_existential, signature};
use crate::theory::{Atom, Diagnostic, Literal, Rule, Symbol, Theory, Unique};

impl<'a> GoalEvaluator<'a> {
    /// The rules and `unique` statements that can affect the verdict on a literal, and the
    /// constraints that the context could violate.
    pub fn relevant_rules(
        &self,
        literal: &Literal,
    ) -> Result<(Vec<&'a Rule>, Vec<&'a Unique>), SliceError> {
        let goals = [literal, &literal.opposite()].map(Goal::of_literal);
        let slice = self.build_slice(self.recompute(), goals, None)?;
        let rules = slice.rules().map(|id| self.rule_index.rule(id));
        Ok((rules.collect(), slice.uniques().map(|id| self.rule_index.unique(id)).collect()))
    }

    /// The rule that `label` or `source#label` names.
    pub fn find_rule(&self, reference: &str) -> Result<&'a Rule, Diagnostic> {
        let (rule_index, normal) = (self.rule_index, Symbol::new(reference));
        let alike = |theory: &Theory| {
            let rules = theory.rules.iter().filter(|rule| normal.ends_with(&rule.name()));
            Theory {
                name: theory.name.clone(),
                rules: rules.map(inert_copy).collect(),
                ..Theory::default()
            }
        };
        let change = Change {
            put: rule_index.theories().map(alike).collect(),
            time: self.overlay.time,
            ..Change::default()
        };
        let mut engine = Engine::new(rule_index.options());
        let copies = engine.apply_unchecked(change, Budget::UNLIMITED);
        let copies = copies.map_err(|mut refusal| refusal.diagnostics.swap_remove(0))?;
        let (theory, found) =
            copies.engine().view().sources().rule(copies.engine().find_rule(reference)?);
        let mut rules =
            rule_index.theories().filter(|it| it.name == theory.name).flat_map(|it| &it.rules);
        let is_it = |it: &&Rule| {
            it.origin == found.origin && (&it.body, &it.head) == (&found.body, &found.head)
        };
        Ok(rules.find(is_it).expect("an inert copy has the body and head of its rule"))
    }

    /// Chooses the premise by which to partition a rule's instances: the eligible one with the most
    /// literals.
    pub fn partition_premise(&self, rule: &Rule) -> Result<Option<PartitionPremise>, SliceError> {
        let mut best = None;
        for atom in rule.body.iter().filter(|_| rule.disabled.is_none()).filter_map(positive_atom) {
            // An instance may depend on a potential literal, and potential literals are not stored.
            let is_scalable = self.rule_index.options().mode == Mode::Scalable;
            if self.rule_index.is_derived(&signature(atom))
                && (is_scalable || self.rule_index.is_on_demand(&signature(atom)))
            {
                continue;
            }
            let size = self.stored.size(&signature(atom))?;
            if best.as_ref().is_none_or(|(most, _)| size > *most) {
                best = PartitionPremise::of(atom)
                    .map(|partition_premise| (size, partition_premise))
                    .or(best);
            }
        }
        Ok(best.map(|it| it.1))
    }

    /// Visits a rule's instances, or one partition of them, after the first `skip`. The order is
    /// stable until the next change. Building the slice may take at most `steps`.
    pub fn for_each_instance<E>(
        &self,
        (rule, partition): (&Rule, Option<&InstancePartition<'_>>),
        skip: usize,
        steps: u64,
        mut visit: impl FnMut(Instance<'_>) -> Result<(), E>,
    ) -> Result<Result<(), E>, SliceError> {
        // The head is renamed so that it cannot change the stored verdicts of the premises.
        let head = rule.head.clone().map(|it| Atom { predicate: Symbol::private("head"), ..it });
        let query_rule = Rule { label: None, head, ..rule.clone() };
        let recompute = if is_existential(rule) { Recompute::All } else { self.recompute() };
        let slice = self.build_slice_within(recompute, steps, |walk| {
            match partition {
                _ if query_rule.disabled.is_some() => {}
                Some(partition) => {
                    partition.starts(&query_rule).for_each(|it| walk.demand_body(&query_rule, it))
                }
                None => walk.demand_body(&query_rule, PartialBindings::unknown(&query_rule)),
            }
            Ok(())
        })?;
        let own = query_theory(self.rule_index, Vec::new()).name;
        let (skipped_at_once, mut to_skip) =
            if partition.is_some() { (0, skip) } else { (skip, 0) };
        self.in_new_engine(&slice, Some(&query_rule), |engine| {
            let first = engine.view().rules().find(|it| it.1 == own);
            first.into_iter().try_for_each(|(id, ..)| {
                engine.for_each_instance(id, skipped_at_once, |instance| {
                    if partition.is_some_and(|it| !it.holds(&instance)) {
                        return Ok(());
                    } else if to_skip > 0 {
                        to_skip -= 1;
                        return Ok(());
                    }
                    let Instance { values, head, premises, .. } = instance;
                    let named = |(head, own): (_, &Atom)| Literal {
                        predicate: own.predicate.clone(),
                        ..head
                    };
                    visit(Instance {
                        rule,
                        values,
                        head: head.zip(rule.head.as_ref()).map(named),
                        premises,
                    })
                })
            })
        })
    }
}
