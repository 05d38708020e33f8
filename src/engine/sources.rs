//! The theories in force. Only the statements in which a new version differs reach the grounder.

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};
use std::mem;

use hashbrown::HashSet;

use super::diff::diff;
use super::ground::{Grounder, RuleId};
use super::ids::{Id, Pool, entry, id};
use super::priorities::Resolution;
use super::solve::{ClauseId, ClauseKind, Provenance};
use super::tuning::BATCH;
use crate::theory::{Atom, Literal, Premise, Rule, Theory};

id! {
    /// A theory, through all its versions.
    SourceId
}

#[derive(Default)]
pub(super) struct Source {
    pub theory: Theory,
    /// In the order of the theory's facts.
    facts: Vec<ClauseId>,
    /// In the order of the theory's rules.
    pub rules: Vec<RuleId>,
    pub resolution: Resolution,
}

/// A source that a change has put or deleted.
pub(super) struct Replaced {
    pub id: SourceId,
    /// An empty source, if there was none.
    pub old: Source,
    pub existed: bool,
}

#[derive(Default)]
pub(super) struct Sources {
    pub all: Pool<SourceId, Source>,
    pub by_name: BTreeMap<String, SourceId>,
    /// By rule: its source, and its index among that one's rules.
    places: Vec<Option<(SourceId, u32)>>,
    /// Facts, rules and priorities that ever came or went.
    pub statements_changed: u64,
}

/// A literal that equals another only if they also spell their numbers alike.
pub(super) struct Spelled<'a>(pub &'a Literal);

impl PartialEq for Spelled<'_> {
    fn eq(&self, other: &Self) -> bool {
        let mut pairs = self.0.arguments.iter().zip(&other.0.arguments);
        self.0 == other.0 && pairs.all(|(left, right)| left.is_spelled_like(right))
    }
}

impl Hash for Spelled<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

impl Sources {
    pub fn named(&self, name: &str) -> Option<&Source> {
        self.by_name.get(name).map(|&id| &self.all[id])
    }

    /// A written rule in force, and the theory that it stands in.
    pub fn rule(&self, id: RuleId) -> (&Theory, &Rule) {
        let (source, index) = self.places[id.index()].expect("a written rule has a place");
        let theory = &self.all[source].theory;
        (theory, &theory.rules[index as usize])
    }

    /// Puts and deletes theories, all but their priorities. A deleted source stays, empty and
    /// nameless, until [`Sources::release`].
    pub fn replace(
        &mut self,
        put: Vec<Theory>,
        delete: Vec<String>,
        grounder: &mut Grounder,
    ) -> Vec<Replaced> {
        let mut wanted: BTreeMap<_, _> = delete.into_iter().map(|name| (name, None)).collect();
        wanted.extend(put.into_iter().map(|theory| (theory.name.clone(), Some(theory))));
        let mut replaced = Vec::new();
        for (name, theory) in wanted {
            let known = self.by_name.remove(&name);
            let Some(id) =
                known.or_else(|| theory.is_some().then(|| self.all.add(Source::default())))
            else {
                continue;
            };
            if theory.is_some() {
                self.by_name.insert(name, id);
            }
            let old = mem::take(&mut self.all[id]);
            let theory = theory.unwrap_or_default();
            let facts = self.replace_facts(id, &old, &theory, grounder);
            let rules = self.replace_rules(id, &old, &theory, grounder);
            self.all[id] = Source { theory, facts, rules, resolution: Resolution::default() };
            replaced.push(Replaced { id, old, existed: known.is_some() });
        }
        replaced
    }

    /// Frees the place of a source that was deleted.
    pub fn release(&mut self, id: SourceId) {
        if self.by_name.get(&self.all[id].theory.name) != Some(&id) {
            self.all.remove(id);
        }
    }

    fn replace_facts(
        &mut self,
        id: SourceId,
        old: &Source,
        new: &Theory,
        grounder: &mut Grounder,
    ) -> Vec<ClauseId> {
        let diff = diff(&old.theory.facts, &new.facts, |fact| Spelled(&fact.literal));
        self.statements_changed += diff.dropped.len() as u64;
        diff.dropped.iter().for_each(|&index| grounder.remove_fact(old.facts[index as usize]));
        let mut clauses = Vec::with_capacity(new.facts.len());
        for (facts, kept) in new.facts.chunks(BATCH).zip(diff.kept.chunks(BATCH)) {
            let added = facts.iter().zip(kept).filter(|(_, kept)| kept.is_none());
            let added: Vec<_> = added.map(|(fact, _)| &fact.literal).collect();
            self.statements_changed += added.len() as u64;
            let mut added = grounder.encode_all(&added).into_iter();
            for kept in kept {
                let (owner, position) = (id.index() as u32, clauses.len() as u32);
                if let Some(clause) = kept.map(|index| old.facts[index as usize]) {
                    grounder.graph.clauses[clause].position = position;
                    clauses.push(clause);
                } else {
                    let from = Provenance { kind: ClauseKind::Given, owner, position };
                    clauses.extend(added.next().map(|fact| grounder.add_fact(fact, from)));
                }
            }
        }
        clauses
    }

    fn replace_rules(
        &mut self,
        id: SourceId,
        old: &Source,
        new: &Theory,
        grounder: &mut Grounder,
    ) -> Vec<RuleId> {
        let diff = diff(&old.theory.rules, &new.rules, Rule::content);
        self.statements_changed += diff.dropped.len() as u64;
        for rule in diff.dropped.iter().rev().map(|&index| old.rules[index as usize]) {
            grounder.remove_rule(rule);
            self.places[rule.index()] = None;
        }
        let mut rules = Vec::with_capacity(new.rules.len());
        for ((index, rule), kept) in (0..).zip(&new.rules).zip(diff.kept) {
            let rule = kept.map(|index| old.rules[index as usize]).unwrap_or_else(|| {
                self.statements_changed += 1;
                grounder.add_rule(rule)
            });
            *entry(&mut self.places, rule) = Some((id, index));
            rules.push(rule);
        }
        rules
    }

    /// Recompiles the rules with a premise on a predicate that has just got its first window. Until
    /// then such a premise needs no helper, and most predicates never get one.
    pub fn admit_windows(&self, grounder: &mut Grounder) {
        let affected: HashSet<_> = grounder.catalog.take_newly_windowed().into_iter().collect();
        if affected.is_empty() {
            return;
        }
        for (_, source) in self.all.iter() {
            for (&id, rule) in source.rules.iter().zip(&source.theory.rules) {
                let predicate = |atom: &Atom| {
                    grounder.catalog.find(&atom.predicate, atom.arity(), atom.windowed)
                };
                if rule
                    .body
                    .iter()
                    .filter_map(Premise::atom)
                    .filter_map(predicate)
                    .any(|it| affected.contains(&it))
                {
                    grounder.recompile(id, rule);
                }
            }
        }
    }
}
