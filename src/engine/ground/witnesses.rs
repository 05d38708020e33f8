//! Reads an instance back from its clause: the values of its variables and the literals it tests.

use super::catalog::Class;
use super::template::{Formula, Giver, Item};
use super::{Grounder, Relation, RuleId, Value};
use crate::engine::ids::Id;
use crate::engine::solve::{ClauseId, Flags, Need, NodeId, Test};
use crate::theory::Term;

impl Grounder {
    pub fn rule_of(&self, instance: ClauseId) -> RuleId {
        RuleId::from_index(self.graph.clauses[instance].owner as usize)
    }

    /// The values of the rule's first `count` variables; `None` for one local to an absence test.
    pub fn bindings(&self, instance: ClauseId, count: usize) -> Vec<Option<Term>> {
        let Some(template) = self.rules[self.rule_of(instance)].template() else {
            return vec![None; count];
        };
        let term = |&value: &Value| self.dictionary.term(value).into_owned();
        let is_constant = |giver: &Giver| *giver == Giver::Constant;
        let mut terms: Vec<Option<Term>> = (template.givers.iter().zip(&template.registers))
            .map(|(giver, value)| is_constant(giver).then(|| term(value)))
            .collect();
        let matched = self.graph.needs(instance).filter(|need| need.test == Test::Holds);
        for ((index, atom), need) in template.joined().zip(matched) {
            for (&register, value) in
                atom.columns.iter().zip(self.catalog.values(need.node, &self.graph))
            {
                if template.givers[register as usize] == Giver::Item(index) {
                    terms[register as usize].get_or_insert_with(|| term(value));
                }
            }
        }
        let mut binds: Vec<(usize, &Formula)> = (0..)
            .zip(&template.items)
            .filter_map(|(index, item)| match item {
                Item::Bind(register, formula) => Some((index, *register as usize, formula)),
                _ => None,
            })
            .filter(|&(index, register, _)| {
                register < count && template.givers[register] == Giver::Item(index)
            })
            .map(|(_, register, formula)| (register, formula))
            .collect();
        let mut waiting = usize::MAX;
        while std::mem::replace(&mut waiting, binds.len()) > binds.len() {
            binds.retain(|&(register, formula)| {
                terms[register] = formula.recompute(&terms);
                terms[register].is_none()
            });
        }
        terms.truncate(count);
        terms
    }

    /// One test for each literal in the written rule's body, in order.
    pub fn premises(&self, instance: ClauseId) -> Vec<Need> {
        let mut premises = self.premises_with_denials(instance);
        premises.retain(|need| need.test != Test::OrDenied);
        premises
    }

    /// As [`Grounder::premises`], with a [`Test::OrDenied`] before each that a denial also meets.
    pub fn premises_with_denials(&self, instance: ClauseId) -> Vec<Need> {
        let mut premises = Vec::new();
        self.collect_premises(instance, &mut premises);
        premises
    }

    /// Recurses into the parts of a long body, which nest only a few deep.
    fn collect_premises(&self, clause: ClauseId, premises: &mut Vec<Need>) {
        for need in self.graph.needs(clause) {
            match self.graph.clauses_of(need.node).next().filter(|_| self.is_part(need.node)) {
                Some(part) => self.collect_premises(part, premises),
                None => premises.push(need),
            }
        }
    }

    fn is_part(&self, node: NodeId) -> bool {
        self.catalog.predicate_of(Relation::of(node, &self.graph)).class == Class::Part
    }

    /// The user's literals behind a premise's node, the one that supports it first. There are
    /// several where a wildcard or a missing window lets several meet the premise.
    pub fn witnesses(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let is_visible = self.graph.nodes[node].is(Flags::VISIBLE);
        let projected = self.graph.clauses_of(node).take_while(move |_| !is_visible);
        let matches = projected.flat_map(|clause| self.graph.needs(clause)).map(|need| need.node);
        is_visible.then_some(node).into_iter().chain(matches)
    }
}

impl Formula {
    /// As [`Formula::evaluate`], on terms, so that reading an instance changes nothing.
    fn recompute(&self, terms: &[Option<Term>]) -> Option<Term> {
        match self {
            Self::Register(register) => terms[*register as usize].clone(),
            Self::Apply(operator, operands) => {
                let number = |operand: &Self| match operand.recompute(terms)? {
                    Term::Number(number) => Some(number),
                    _ => None,
                };
                let numbers = operands.iter().map(number).collect::<Option<Vec<_>>>()?;
                operator.apply(numbers.into_iter().map(Term::Number)).ok()
            }
            Self::Invent { .. } | Self::Bound { .. } => None,
        }
    }
}
