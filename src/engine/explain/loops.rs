//! Finds where an explanation leads in a circle.

use super::data::{FindingKind, Node, Outcome};
use crate::engine::collections::Components;
use crate::theory::Verdict;

/// Marks the undecided literals that hang on each other, and the missing premises that do.
pub(super) fn mark(nodes: &mut [Node]) {
    let is_undecided = |node: &Node| node.standing() == Verdict::Undecided;
    let mut edges = Vec::new();
    for (from, node) in (0..).zip(&*nodes) {
        let attacks = node.attacks.iter().filter(|it| it.outcome != Outcome::Beaten);
        let steps = node.steps.iter().chain(attacks.map(|attack| &attack.step));
        for finding in steps.flat_map(|step| &step.findings) {
            let hangs_on = |to: &&usize| {
                finding.kind == FindingKind::Missing
                    || is_undecided(node) && is_undecided(&nodes[**to])
            };
            edges.extend(finding.nodes.iter().filter(hangs_on).map(|&to| (from, to as u32)));
        }
    }
    let components = Components::of(nodes.len(), edges.iter().copied());
    let are_mutual =
        |one: usize, other: usize| components.number(one as u32) == components.number(other as u32);
    for (from, to) in edges {
        let (from, to) = (from as usize, to as usize);
        nodes[from].in_loop |= are_mutual(from, to) && is_undecided(&nodes[from]);
    }
    for (from, node) in nodes.iter_mut().enumerate() {
        for finding in node.steps.iter_mut().flat_map(|step| &mut step.findings) {
            let returns = finding.nodes.iter().any(|&to| are_mutual(from, to));
            if finding.kind == FindingKind::Missing && returns {
                finding.kind = FindingKind::Circular;
            }
        }
    }
}
