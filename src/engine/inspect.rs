//! Looking at the rules in force and their instances.

use super::Engine;
use super::ground::RuleId;
use super::ids::Id;
use super::solve::{ClauseId, Flags, Level, NodeId, Test};
use crate::theory::{Diagnostic, LabelReference, Literal, Rule, Symbol, Term};

/// A current instance of a rule: all its positive premises could hold.
pub(crate) struct Instance<'a> {
    pub rule: &'a Rule,
    /// By variable; `None` for one that is local to an absence test.
    pub values: Vec<Option<Term>>,
    /// `None` for a constraint.
    pub head: Option<Literal>,
    /// For each of the rule's premises that is a literal, in order: the literals that it tests. A
    /// positive premise has the one it matched; an absence test has every match that is not unproved.
    pub premises: Vec<Vec<Literal>>,
}

impl Engine {
    /// Every rule in force as `(rule_id, source, rule)`, ordered by source and position.
    pub(crate) fn rules(&self) -> Vec<(u32, &str, &Rule)> {
        let sources = self.sources.by_name.values().map(|&id| &self.sources.all[id]);
        let rules = sources.flat_map(|source| {
            let rules = source.rules.iter().zip(&source.theory.rules);
            rules.map(|(id, rule)| (id.index() as u32, source.theory.name(), rule))
        });
        rules.collect()
    }

    /// The rule that `label` or `source#label` names; `@line:column` names an unlabelled one.
    pub(crate) fn find_rule(&self, reference: &str) -> Result<u32, Diagnostic> {
        let qualified = reference
            .match_indices('#')
            .map(|(at, _)| (Some(&reference[..at]), &reference[at + 1..]));
        for (source, label) in [(None, reference)].into_iter().chain(qualified) {
            let mut found = self.sources.candidates(&LabelReference {
                source: source.map(|name| Box::new(Symbol::new(name))),
                label: Symbol::new(label),
            });
            if found.is_empty() && label.starts_with('@') {
                let rules = self.rules().into_iter();
                let named = rules.filter(|(_, name, rule)| {
                    source.is_none_or(|it| it == *name) && rule.name() == label
                });
                found.extend(named.map(|(id, ..)| RuleId::from_index(id as usize)));
            }
            match found[..] {
                [] => {}
                [only] => return Ok(only.index() as u32),
                [first, second, ..] => return Err(self.sources.ambiguity(label, first, second)),
            }
        }
        Err(Diagnostic::error("unknown-rule", format!("no rule is named `{reference}`")))
    }

    /// A rule's current instances, in an order that only a change disturbs. Skipping is cheap.
    pub(crate) fn instances(
        &self,
        rule_id: u32,
        skip: usize,
    ) -> impl Iterator<Item = Instance<'_>> {
        let clauses = self.grounder.rules[RuleId::from_index(rule_id as usize)].instances();
        clauses.get(skip..).unwrap_or_default().iter().filter_map(|&clause| self.instance(clause))
    }

    /// `None` for a ground rule with a premise that cannot hold, and where the chase was cut.
    fn instance(&self, clause: ClauseId) -> Option<Instance<'_>> {
        let (grounder, graph) = (&self.grounder, &self.grounder.graph);
        let (_, rule) = self.sources.rule(grounder.rule_of(clause));
        let atom = grounder.contests.literal_of(graph.clauses[clause].head, graph);
        let head = graph.nodes[atom].is(Flags::VISIBLE).then(|| grounder.literal(atom));
        if head.is_some() != rule.head.is_some() {
            return None;
        }
        let level = |node: NodeId| graph.nodes[node].level;
        let premises = grounder.premises(clause).into_iter().map(|need| {
            let witnesses = grounder.witnesses(need.node);
            let tested: Vec<_> = match need.test {
                Test::Holds if level(graph.twin(need.node)) == Level::Hidden => return None,
                Test::Holds => witnesses.take(1).collect(),
                _ => witnesses.filter(|&it| level(it) >= Level::Undecided).collect(),
            };
            Some(tested.into_iter().map(|atom| grounder.literal(atom)).collect())
        });
        Some(Instance {
            rule,
            premises: premises.collect::<Option<_>>()?,
            values: grounder.bindings(clause, rule.variables.len()),
            head,
        })
    }

    /// The rules that a priority puts above this one.
    pub(crate) fn superiors(&self, rule_id: u32) -> Vec<u32> {
        let superiors = self.grounder.precedence.superiors(RuleId::from_index(rule_id as usize));
        superiors.chunk_by(PartialEq::eq).map(|repeats| repeats[0].index() as u32).collect()
    }
}
