//! Finds the rule that is responsible for a changed verdict, from its two explanations.

use crate::daemon::read::Proposal;
use crate::engine::explain::{Explanation, Outcome, Rule, Step};

/// The steps whose premises hold, nearest to the question first. A beaten attack decides nothing.
fn applying(explanation: &Explanation) -> impl Iterator<Item = &Step> {
    let steps = explanation.nodes.iter().flat_map(|node| {
        let attacks = node.attacks.iter().filter(|it| it.outcome != Outcome::Beaten);
        let supports = node.steps.iter().filter(|_| node.verdict.is_proved());
        attacks.map(|it| &it.step).chain(supports)
    });
    steps.filter(|it| !it.is_stopped())
}

/// Returns the rule, and whether it belongs to the proposed theories. The candidates are, in order:
///
/// 1. a rule that only one version has, and that applies in that version;
/// 2. a rule that applies to a fact which only one version has;
/// 3. a rule that defeats a literal, as happens when a priority changes;
/// 4. a rule of the proof.
pub(super) fn responsible_rule(
    explanations: &[Option<Explanation>; 2],
    proposal: &Proposal,
) -> Option<(Rule, bool)> {
    let [before, after] = explanations.each_ref().map(Option::as_ref);
    let versions =
        || [(after, true), (before, false)].into_iter().filter_map(|it| Some((it.0?, it.1)));
    let steps =
        || versions().flat_map(|(why, is_new)| applying(why).map(move |it| (why, it, is_new)));
    let is_changed = |&(why, step, is_new): &(&Explanation, &Step, bool)| {
        let origin = &why.rules[step.rule].origin;
        let source = origin.source.as_deref().unwrap_or_default();
        proposal.changed_rules.contains(is_new, source, origin.position)
    };
    let reads_changed_fact = |&(why, step, _): &(&Explanation, &Step, bool)| {
        let mut read = step.findings.iter().flat_map(|it| &it.nodes).map(|&at| &why.nodes[at]);
        read.any(|it| !it.facts.is_empty() && proposal.conclusions.is_changed(&it.literal))
    };
    let defeating = || {
        versions().find_map(|(why, is_new)| {
            let attack = why.nodes.iter().find_map(|it| it.deciding_attack())?;
            Some((why, &attack.step, is_new))
        })
    };
    let (why, step, is_new) = (steps().find(is_changed))
        .or_else(|| steps().find(reads_changed_fact))
        .or_else(defeating)
        .or_else(|| steps().next())?;
    Some((why.rules[step.rule].clone(), is_new))
}
