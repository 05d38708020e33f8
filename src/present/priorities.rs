//! Lists the priorities of a theory with the places of their rules, and groups those that are
//! connected.

use std::collections::BTreeMap;

use hashbrown::HashMap;
use petgraph::unionfind::UnionFind;

use crate::syntax::{self, Label};
use crate::theory::{LabelReference, Theory};

/// A rule that a priority names.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct NamedRule {
    pub label: String,
    pub source: String,
    /// 0 for a rule of another theory.
    pub line: u32,
    /// The text of the rule's head, and whether the head is negated.
    pub head: Option<(String, bool)>,
}

pub(crate) struct PriorityPair {
    pub winner: NamedRule,
    pub loser: NamedRule,
    pub line: u32,
}

/// The priorities of a theory, in the order of its text.
pub(crate) fn pairs(theory: &Theory) -> Vec<PriorityPair> {
    let labelled = theory.rules.iter().filter_map(|rule| Some((rule.label.as_ref()?, rule)));
    let rules: HashMap<_, _> = labelled.rev().collect();
    let named = |LabelReference { source, label }: &LabelReference| {
        let source = source.as_ref().map_or(theory.name.as_str(), |it| it.as_str());
        let rule = rules.get(label).copied().filter(|_| source == theory.name);
        let head = rule.and_then(|rule| {
            let names = Vec::from_iter(rule.variables.iter().map(|name| name.to_string()));
            rule.head.as_ref().map(|head| (syntax::head_text(head, &names), head.negated))
        });
        let line = rule.map_or(0, |it| it.origin.position.line);
        NamedRule { label: Label(label).to_string(), source: source.to_owned(), line, head }
    };
    Vec::from_iter(theory.priorities.iter().map(|it| PriorityPair {
        winner: named(&it.winner),
        loser: named(&it.loser),
        line: it.position.line,
    }))
}

/// Splits priorities into the connected components of their graph, in the order of the text.
pub(crate) fn components(pairs: &[PriorityPair]) -> Vec<Vec<&PriorityPair>> {
    let (mut sets, mut first_mentions) = (UnionFind::<usize>::new(pairs.len()), HashMap::new());
    for (index, pair) in pairs.iter().enumerate() {
        for rule in [&pair.winner, &pair.loser] {
            sets.union(index, *first_mentions.entry(rule).or_insert(index));
        }
    }
    let mut components = BTreeMap::<_, Vec<_>>::new();
    for (pair, set) in pairs.iter().zip(sets.into_labeling()) {
        components.entry(set).or_default().push(pair);
    }
    let mut components = Vec::from_iter(components.into_values());
    components.sort_by_key(|it| it[0].line);
    components
}
