//! Checks the shape of an explanation: proofs go round in no circle, and loops do.

use std::collections::BTreeSet;

use ceteris::Verdict;
use ceteris::explain::{Explanation, Finding, FindingKind, Node, Outcome, Step};

use super::Check;

/// The nodes that one or more edges lead to.
fn reached(mut open: Vec<usize>, edges: impl Fn(usize) -> Vec<usize>) -> BTreeSet<usize> {
    let mut seen = BTreeSet::new();
    while let Some(node) = open.pop() {
        if seen.insert(node) {
            open.extend(edges(node));
        }
    }
    seen
}

fn targets<'a>(steps: impl Iterator<Item = &'a Step>) -> Vec<usize> {
    steps.flat_map(|step| &step.findings).flat_map(|finding| finding.nodes.clone()).collect()
}

/// What a proved literal needs: its first support, and the rivals that beat its attackers.
fn grounds(node: &Node) -> Vec<usize> {
    let first = node.steps.first().filter(|_| node.facts.is_empty());
    let rivals = node.attacks.iter().filter_map(|attack| Some(&node.steps[attack.rival?]));
    targets(first.into_iter().chain(rivals))
}

fn is_lack(finding: &&Finding) -> bool {
    matches!(finding.kind, FindingKind::Missing | FindingKind::Circular)
}

pub fn check(explanation: &Explanation) -> Check {
    let nodes = &explanation.nodes;
    let is_undecided = |at: &usize| nodes[*at].standing() == Verdict::Undecided;
    let doubts = |at: usize| {
        let attacks = nodes[at].attacks.iter().filter(|it| it.outcome != Outcome::Beaten);
        let steps = nodes[at].steps.iter().chain(attacks.map(|attack| &attack.step));
        targets(steps).into_iter().filter(is_undecided).collect()
    };
    let lacks = |at: usize| nodes[at].steps.iter().flat_map(|step| &step.findings).filter(is_lack);
    for (at, node) in nodes.iter().enumerate() {
        let literal = &node.literal;
        // Each node's own check has found a fact or a step, so a finite proof with no circle can
        // only end in facts and in rules that need no literal.
        if node.standing().is_proved() {
            let below = reached(grounds(node), |at| grounds(&nodes[at]));
            require!(!below.contains(&at), "the proof of {literal} is circular");
            let is_sound = below.iter().all(|&at| nodes[at].standing().is_proved());
            require!(is_sound, "the proof of {literal} rests on what is not proved");
        }
        let doubted = reached(if is_undecided(&at) { doubts(at) } else { Vec::new() }, doubts);
        require!(node.in_loop == doubted.contains(&at), "{literal} has a wrong loop mark");
        if is_undecided(&at) && !explanation.is_cut() {
            require!(doubted.iter().any(|&at| nodes[at].in_loop), "{literal} leads to no loop");
        }
        for finding in lacks(at) {
            let lacked = |at| lacks(at).flat_map(|finding| finding.nodes.clone()).collect();
            let returns = reached(finding.nodes.clone(), lacked).contains(&at);
            require!(returns == (finding.kind == FindingKind::Circular), "{literal}: {finding:?}");
        }
    }
    Ok(())
}
