//! Draws the priorities of a theory as a graph, with each rule above the rules that it beats.

use hashbrown::HashMap;
use petgraph::algo::toposort;
use petgraph::graph::DiGraph;

use super::{Card, Edge, EdgeEnd, Picture, Target, TextStyle};
use crate::syntax::{self, Label};
use crate::theory::{LabelReference, Theory};

/// A graph with more priorities is unreadable.
const MAX_PRIORITIES: usize = 60;

impl Picture {
    /// `None` if there are no priorities, too many, or a cycle of them.
    pub fn of_priorities(theory: &Theory) -> Option<Self> {
        if !(1..=MAX_PRIORITIES).contains(&theory.priorities.len()) {
            return None;
        }
        let (mut graph, mut nodes) = (DiGraph::<_, ()>::new(), HashMap::new());
        for priority in &theory.priorities {
            let [winner, loser] = [&priority.winner, &priority.loser].map(|reference| {
                let source = reference.source.clone().filter(|it| it.as_str() != theory.name);
                let reference = LabelReference { source, label: reference.label.clone() };
                *nodes.entry(reference.clone()).or_insert_with(|| graph.add_node(reference))
            });
            graph.update_edge(winner, loser, ());
        }
        let order = toposort(&graph, None).ok()?;
        let mut edges = Vec::new();
        for (upper, &winner) in order.iter().enumerate() {
            let beaten = (0..order.len()).filter(|&it| graph.contains_edge(winner, order[it]));
            edges.extend(beaten.map(|lower| Edge {
                upper,
                lower,
                class: "premise",
                end: EdgeEnd::ArrowDown,
            }));
        }
        let cards = order.iter().map(|&node| card(theory, &graph[node])).collect();
        Some(Self { title: format!("The priorities of {}", theory.name), cards, edges })
    }
}

fn card(theory: &Theory, LabelReference { source, label }: &LabelReference) -> Card {
    let rule = theory.rules.iter().find(|it| source.is_none() && it.label.as_ref() == Some(label));
    let denies = rule.and_then(|it| it.head.as_ref()).map(|head| head.negated);
    let mut card =
        Card::new(denies.map_or("rule idle", |it| if it { "rule against" } else { "rule for" }));
    let target = match source {
        Some(source) => Some(Target::Line { source: source.to_string(), line: 0 }),
        None => rule
            .map(|it| Target::Line { source: theory.name.clone(), line: it.origin.position.line }),
    };
    card.add(TextStyle::Title, &Label(label).to_string(), target);
    if let Some(source) = source {
        card.add(TextStyle::Prose, &format!("in {}", source.as_str()), None);
    }
    if let Some((rule, head)) = rule.and_then(|rule| Some((rule, rule.head.as_ref()?))) {
        let names = Vec::from_iter(rule.variables.iter().map(|name| name.to_string()));
        card.add(TextStyle::Code, &syntax::head_text(head, &names), None);
    }
    card
}
