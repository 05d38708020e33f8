//! Builds the first line of an explanation, which gives the verdict and its main cause.

use super::words;
use crate::engine::explain::{Explanation, FindingKind, Node, Rule, Step};
use crate::theory::Verdict;

impl Explanation {
    /// The verdict and what decided it, in one sentence.
    pub fn headline(&self) -> String {
        summary(self)
    }
}

/// As [`Explanation::headline`].
pub(crate) fn summary(explanation: &Explanation) -> String {
    let node = &explanation.nodes[0];
    headline(explanation)
        .unwrap_or_else(|| format!("{} is {}", words::subject(node), words::standing(node)))
}

/// The rule that proves the literal asked about, or else the one that defeats it.
pub(crate) fn deciding_rule(explanation: &Explanation) -> Option<&Rule> {
    let node = Some(&explanation.nodes[0]).filter(|node| node.facts.is_empty())?;
    let step = match node.verdict {
        Verdict::Unproved => &node.deciding_attack()?.step,
        Verdict::Undecided => return None,
        _ => credited_step(node)?,
    };
    Some(&explanation.rules[step.rule])
}

/// The first step, unless only other steps beat the attackers. The first step must be well founded by
/// the engine's ranks, and after updates those ranks can favour a rule that loses.
fn credited_step(node: &Node) -> Option<&Step> {
    node.steps.get(node.attacks.iter().filter_map(|attack| attack.rival).min().unwrap_or(0))
}

/// Returns `None` if the first line of the tree already says everything.
pub(super) fn headline(explanation: &Explanation) -> Option<String> {
    let node = Some(&explanation.nodes[0]).filter(|it| !it.steps.is_empty())?;
    let rule = |step: &Step| words::rule(&explanation.rules[step.rule]);
    let cause = match (node.verdict, node.facts.first()) {
        (_, Some(fact)) => format!("as a fact ({})", words::place(fact)),
        (Verdict::Unproved, _) => format!("because {}", obstacle(explanation, node)?),
        (Verdict::Undecided, _) => {
            let rule = rule(explanation.undecided_step(node)?);
            format!("because {rule} depends on a cycle through conflict or absence")
        }
        _ => {
            let beaten = node.attacks.iter().min_by_key(|it| it.rival.unwrap_or(usize::MAX));
            let although =
                beaten.map(|it| format!(", although {} speaks against it", rule(&it.step)));
            let since = node.closest_step().and_then(|step| {
                let cause = obstacle(explanation, node)?;
                let cause = cause.strip_prefix(&format!("in {}, ", rule(step))).unwrap_or(&cause);
                Some(format!("; {} is preferred, but {cause}", rule(step)))
            });
            let more: String = although.into_iter().chain(since).collect();
            format!("by {}{more}", rule(credited_step(node)?))
        }
    };
    Some(format!("{} is {} {cause}", words::subject(node), words::verdict(node.verdict)))
}

/// Follows the deciding findings down to a missing fact, a defeat or a failed test.
fn obstacle<'a>(explanation: &'a Explanation, mut node: &'a Node) -> Option<String> {
    let (mut lead, mut seen) = (String::new(), vec![false; explanation.nodes.len()]);
    seen[0] = true;
    loop {
        if let Some(attack) = node.deciding_attack() {
            let rule = words::rule(&explanation.rules[attack.step.rule]);
            return Some(format!("{lead}{rule} {}", words::outcome(explanation, node, attack)[0]));
        }
        let step = node.closest_step()?;
        let finding = step.deciding_findings().next()?;
        let leads_on = words::is_overruled_match(finding)
            || matches!(finding.kind, FindingKind::Missing | FindingKind::Circular);
        let next = finding.nodes.first().filter(|&&at| leads_on && !seen[at]);
        match next.map(|&at| (at, &explanation.nodes[at])) {
            Some((at, next))
                if next.deciding_attack().is_some() || next.closest_step().is_some() =>
            {
                (node, seen[at]) = (next, true);
                lead = format!("{} is not proved: ", words::subject(next));
            }
            Some((_, next)) if next.pattern.is_none() => {
                let state = if next.cut { "not proved" } else { "missing" };
                return Some(format!("{} is {state}", next.literal));
            }
            _ => {
                let rule = words::rule(&explanation.rules[step.rule]);
                return Some(format!("{lead}in {rule}, {}", words::finding(finding)));
            }
        }
    }
}
