//! Draws priorities as a graph, with each rule above the rules that it beats.

use hashbrown::HashMap;
use petgraph::algo::toposort;
use petgraph::graph::DiGraph;

use super::{Card, Edge, EdgeEnd, Picture, Target, TextStyle};
use crate::present::priorities::{NamedRule, PriorityPair};

/// A graph with more priorities is unreadable, and so is one that is wider than a page.
const MAX_PRIORITIES: usize = 24;
const MAX_WIDTH: f64 = 1150.0;

impl Picture {
    /// Draws some priorities of the theory `name`. `None` if they have a cycle or are too many.
    pub fn of_priorities(name: &str, pairs: &[&PriorityPair]) -> Option<Self> {
        if !(1..=MAX_PRIORITIES).contains(&pairs.len()) {
            return None;
        }
        let (mut graph, mut nodes) = (DiGraph::<_, ()>::new(), HashMap::new());
        for pair in pairs {
            let [winner, loser] = [&pair.winner, &pair.loser]
                .map(|rule| *nodes.entry(rule).or_insert_with(|| graph.add_node(rule)));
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
        let cards = order.iter().map(|&node| card(name, graph[node])).collect();
        let picture = Self { title: format!("Priorities of {name}"), cards, edges };
        Some(picture).filter(|it| it.width() <= MAX_WIDTH)
    }
}

fn card(theory: &str, NamedRule { label, source, line, head }: &NamedRule) -> Card {
    let mut card = Card::new(match head {
        Some((_, true)) => "rule against",
        Some((_, false)) => "rule for",
        None => "rule idle",
    });
    card.add(TextStyle::Title, label, Some(Target::Line { source: source.clone(), line: *line }));
    if source != theory {
        card.add(TextStyle::Prose, &format!("in {source}"), None);
    }
    if let Some((head, _)) = head {
        card.add(TextStyle::Code, head, None);
    }
    card
}
