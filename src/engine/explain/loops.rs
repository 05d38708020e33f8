//! Finds where an explanation leads in a circle.

use super::{FindingKind, Node};
use crate::engine::components::Digraph;
use crate::theory::Verdict;

/// Marks the undecided literals that hang on each other, and the missing premises that do.
pub(super) fn mark(nodes: &mut [Node]) {
    let is_undecided = |node: &Node| node.standing() == Verdict::Undecided;
    let mut edges = Vec::new();
    for (from, node) in (0..).zip(&*nodes) {
        let attacks = node.attacks.iter().filter(|it| it.outcome != super::Outcome::Beaten);
        let steps = node.steps.iter().chain(attacks.map(|attack| &attack.step));
        for finding in steps.flat_map(|step| &step.findings) {
            let hangs_on = |to: &&usize| {
                finding.kind == FindingKind::Missing
                    || is_undecided(node) && is_undecided(&nodes[**to])
            };
            edges.extend(finding.nodes.iter().filter(hangs_on).map(|&to| (from, to as u32)));
        }
    }
    // By node: one member of its component.
    let mut leaders = vec![0; nodes.len()];
    Digraph::new(nodes.len(), &edges).for_each_component(0..nodes.len() as u32, |members| {
        members.iter().for_each(|&member| leaders[member as usize] = members[0]);
    });
    for (from, to) in edges {
        let (from, to) = (from as usize, to as usize);
        nodes[from].in_loop |= leaders[from] == leaders[to] && is_undecided(&nodes[from]);
    }
    for (from, node) in nodes.iter_mut().enumerate() {
        for finding in node.steps.iter_mut().flat_map(|step| &mut step.findings) {
            let returns = finding.nodes.iter().any(|&to| leaders[to] == leaders[from]);
            if finding.kind == FindingKind::Missing && returns {
                finding.kind = FindingKind::Circular;
            }
        }
    }
}
