//! Builds the first line of an explanation, which gives the verdict and its main cause.

use std::cmp::Reverse;

use super::words;
use crate::engine::explain::{Attack, Explanation, FindingKind, Node, Outcome, Rule};
use crate::theory::Verdict;

/// The verdict and what decided it, in one sentence.
pub(crate) fn summary(explanation: &Explanation) -> String {
    let node = &explanation.nodes[0];
    headline(explanation)
        .unwrap_or_else(|| format!("{} is {}", words::subject(node), words::standing(node)))
}

/// The rule that proves the literal asked about, or else the one that defeats it.
pub(crate) fn deciding_rule(explanation: &Explanation) -> Option<&Rule> {
    let node = Some(&explanation.nodes[0]).filter(|node| node.facts.is_empty())?;
    let step = match node.verdict {
        Verdict::Unproved => &strongest_attack(node)?.step,
        Verdict::Undecided => return None,
        _ => node.steps.first()?,
    };
    Some(&explanation.rules[step.rule])
}

fn strongest_attack(node: &Node) -> Option<&Attack> {
    node.attacks.iter().min_by_key(|it| it.outcome != Outcome::Wins)
}

/// Returns `None` if the first line of the tree already says everything.
pub(super) fn headline(explanation: &Explanation) -> Option<String> {
    let node = Some(&explanation.nodes[0]).filter(|it| !it.steps.is_empty())?;
    let cause = match (node.verdict, node.facts.first()) {
        (_, Some(fact)) => format!("as a fact ({})", words::place(fact)),
        (Verdict::Unproved, _) => format!("because {}", obstacle(explanation)),
        (Verdict::Undecided, _) => {
            let rule = words::rule(&explanation.rules[node.steps[0].rule]);
            format!("because {rule} hangs on a loop through conflict or absence")
        }
        _ => {
            let beaten =
                node.attacks.first().map(|it| words::rule(&explanation.rules[it.step.rule]));
            let more = beaten.map(|rule| format!(", although {rule} speaks against it"));
            let rule = words::rule(&explanation.rules[node.steps[0].rule]);
            format!("by {rule}{}", more.unwrap_or_default())
        }
    };
    Some(format!("{} is {} {cause}", words::subject(node), words::verdict(node.verdict)))
}

/// The attack that keeps a literal from being proved.
fn defeat(explanation: &Explanation, node: &Node) -> Option<String> {
    let attack = strongest_attack(node)?;
    let rule = words::rule(&explanation.rules[attack.step.rule]);
    Some(format!("{rule} {}", words::outcome(explanation, node, attack)[0]))
}

/// Follows missing premises down to a missing fact, a defeat or a failed test. Where several rules
/// fail, it follows the one that came closest to applying.
fn obstacle(explanation: &Explanation) -> String {
    let (mut at, mut seen) = (0, vec![false; explanation.nodes.len()]);
    loop {
        let node = &explanation.nodes[at];
        seen[at] = true;
        let lead =
            if at == 0 { String::new() } else { format!("{} is not proved: ", node.literal) };
        if let Some(defeat) = defeat(explanation, node) {
            return lead + &defeat;
        }
        let stops = node.steps.iter().filter_map(|it| Some((it, it.findings.first()?)));
        let stop = stops.min_by_key(|(step, finding)| {
            let is_overruled =
                matches!(finding.kind, FindingKind::Contradicted | FindingKind::Outdone)
                    || words::is_overruled_match(finding);
            let is_idle = matches!(finding.kind, FindingKind::Defeater | FindingKind::Inert);
            (
                !is_overruled,
                is_idle,
                finding.kind == FindingKind::Circular,
                Reverse(step.bindings.len()),
            )
        });
        let Some((step, finding)) = stop else {
            return format!(
                "{} is {}",
                node.literal,
                if node.cut { "not proved" } else { "missing" }
            );
        };
        let leads_on = words::is_overruled_match(finding)
            || finding.kind == FindingKind::Missing && words::is_same_as_node(explanation, finding);
        match finding.nodes.first().filter(|&&next| leads_on && !seen[next]) {
            Some(&next) => at = next,
            None => {
                let rule = words::rule(&explanation.rules[step.rule]);
                return format!("{lead}in {rule}, {}", words::finding(finding));
            }
        }
    }
}
