//! The phrases that all formats of an explanation share. Callers must escape the user text in them.

use crate::engine::explain::{
    Attack, Explanation, Finding, FindingKind, Node, Origin, Outcome, Rule, Step,
};
use crate::syntax::Label;
use crate::theory::Verdict;

pub(super) const CUT: &str = "cut here: explain this literal, or raise --max-literals";

/// Describes an origin as `file:line`, followed by its claimant.
pub(super) fn place(origin: &Origin) -> String {
    let Some(source) = &origin.source else {
        return if origin.in_context { "from the context" } else { "asserted" }.to_owned();
    };
    let claim =
        origin.claimant.as_ref().map(|claimant| format!(", claimed by {}", Label(claimant)));
    format!("{source}:{}{}", origin.position.line, claim.unwrap_or_default())
}

/// A node's literal, or the pattern that nothing matches.
pub(crate) fn subject(node: &Node) -> String {
    node.pattern.clone().unwrap_or_else(|| node.literal.to_string())
}

pub(crate) fn verdict(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Definite => "definitely proved",
        Verdict::Defeasible => "defeasibly proved",
        Verdict::Undecided => "undecided",
        Verdict::Unproved => "not proved",
    }
}

/// Whether a rule concludes a match of the pattern in question, but is overruled.
pub(super) fn is_overruled_match(finding: &Finding) -> bool {
    finding.kind == FindingKind::OtherHead && !finding.nodes.is_empty()
}

/// Describes a literal's verdict, as the words that follow "is".
pub(crate) fn standing(node: &Node) -> String {
    if let ([fact], []) = (&node.facts[..], &node.steps[..]) {
        return format!("a fact ({})", place(fact));
    }
    let more = match node.potential {
        Some(Verdict::Undecided) => ", but might be if no rule were overruled",
        Some(_) => ", but would be proved if no rule were overruled",
        None if node.in_loop => ", in a loop",
        None if node.verdict == Verdict::Unproved && node.steps.is_empty() && !node.cut => {
            ": no fact or rule gives it"
        }
        None => "",
    };
    format!("{}{more}", verdict(node.verdict))
}

/// Whether a node has more to show than its [`standing`].
pub(super) fn has_reasons(node: &Node) -> bool {
    node.facts.len() > 1 || !node.steps.is_empty() || !node.attacks.is_empty()
}

fn is_labelled(rule: &Rule) -> bool {
    rule.label != format!("@{}:{}", rule.origin.position.line, rule.origin.position.column)
}

/// The rule's label, if it has one, and its place.
pub(crate) fn rule(rule: &Rule) -> String {
    match is_labelled(rule) {
        true => format!("rule {} ({})", Label(&rule.label), place(&rule.origin)),
        false => format!("the rule at {}", place(&rule.origin)),
    }
}

fn short_name(rule: &Rule) -> String {
    if is_labelled(rule) { Label(&rule.label).to_string() } else { self::rule(rule) }
}

/// Returns a rule's description, quoted and escaped as in SPL, so that a reader cannot mistake it
/// for the explanation's own words.
pub(super) fn description(rule: &Rule) -> Option<String> {
    let text = Label(rule.description.as_ref()?).to_string();
    Some(if text.starts_with('"') { text } else { format!("\"{text}\"") })
}

pub(super) fn bindings(step: &Step) -> Option<String> {
    let pairs = step.bindings.iter().map(|(name, value)| format!("{} = {value}", name.as_str()));
    (!step.bindings.is_empty()).then(|| pairs.collect::<Vec<_>>().join(", "))
}

/// Describes the effect of a supporting rule, such as "applies" or "is overruled".
pub(super) fn effect(explanation: &Explanation, node: &Node, step: &Step) -> &'static str {
    match (step.findings.first().map(|finding| finding.kind), node.standing()) {
        (Some(FindingKind::Defeater | FindingKind::Inert), _) => "cannot prove it",
        (Some(FindingKind::Contradicted | FindingKind::Outdone), _) => "is overridden",
        _ if step.findings.iter().any(is_overruled_match) => "is overruled",
        (Some(kind), _) if kind.stops() => "does not apply",
        (_, Verdict::Unproved) => "is overruled",
        _ if step.findings.iter().any(|it| explanation.is_open(it)) => "may apply",
        _ if node.potential.is_some() => "would apply",
        _ => "applies",
    }
}

/// Describes a rule that would have overruled a default.
pub(super) fn preferred_effect(explanation: &Explanation, node: &Node, step: &Step) -> String {
    format!("is preferred, but {}", effect(explanation, node, step))
}

/// The words that introduce one of a finding's `unproved` nodes.
pub(super) fn unproved_lead(finding: &Finding) -> &'static str {
    if finding.kind == FindingKind::Absent { "because " } else { "a row is left out, because " }
}

/// The words that introduce a missing premise.
pub(super) fn needs(finding: &Finding) -> &'static str {
    if finding.further { "it also needs" } else { "it needs" }
}

/// Describes the outcome of an attack. Further lines describe the relevant priorities.
pub(super) fn outcome(explanation: &Explanation, node: &Node, attack: &Attack) -> Vec<String> {
    let rival = attack.rival.map(|at| short_name(&explanation.rules[node.steps[at].rule]));
    let result = match (attack.outcome, rival) {
        (Outcome::Beaten, Some(rival)) => format!("loses to {rival}"),
        (Outcome::Wins, Some(rival)) => format!("wins over {rival}"),
        (Outcome::Tie, Some(rival)) => format!("ties with {rival}"),
        (_, Some(rival)) => format!("may lose to {rival}"),
        (_, None) => "may apply".to_owned(),
    };
    let priority = match attack.priority.as_ref().map(|it| (&it.text, &it.origin)) {
        Some((text, Some(origin))) => Some(format!("by {text} at {}", place(origin))),
        Some((text, None)) => Some(format!("{text} would settle it")),
        None if attack.rival.is_some_and(|at| node.steps[at].rule == attack.step.rule) => {
            Some("one rule gives both values, so only its premises can settle it".to_owned())
        }
        None => (attack.outcome == Outcome::Tie)
            .then(|| "labels on both rules and a `prefer` would settle it".to_owned()),
    };
    let alternative =
        attack.alternative.as_ref().map(|it| format!("or {}, the other way", it.text));
    [result].into_iter().chain(priority).chain(alternative).collect()
}

/// Describes a finding, without explaining its nodes.
pub(super) fn finding(finding: &Finding) -> String {
    let (Finding { kind, text, detail, nodes, .. }, needs) = (finding, needs(finding));
    let detail = detail.as_ref().map(|detail| format!(": {detail}")).unwrap_or_default();
    match kind {
        FindingKind::Absent if !nodes.is_empty() => format!("{text} is open"),
        FindingKind::Holds | FindingKind::Absent | FindingKind::Denied | FindingKind::True => {
            format!("{text} holds")
        }
        FindingKind::Missing => format!("{needs} {text}, which nothing proved matches"),
        FindingKind::Circular => format!("{needs} {text}, which is circular"),
        FindingKind::Present => format!("{text} fails"),
        FindingKind::False => format!("{text} is false{detail}"),
        FindingKind::Arithmetic => format!("{text} cannot be computed{detail}"),
        FindingKind::OtherHead => format!("its head is {text}{detail}"),
        FindingKind::Inert => format!("it never fires{detail}"),
        FindingKind::Defeater => "it is a defeater, which only blocks the opposite".to_owned(),
        FindingKind::Contradicted => "the opposite is definite".to_owned(),
        FindingKind::Outdone => "another value is definite".to_owned(),
        FindingKind::Total => format!("{text} gives{}", detail.trim_start_matches(':')),
    }
}

/// Whether a finding's text is exactly the literal of its only node, so that showing the node is
/// enough.
pub(super) fn is_same_as_node(explanation: &Explanation, finding: &Finding) -> bool {
    let [node] = finding.nodes[..] else { return false };
    let Node { literal, pattern, .. } = &explanation.nodes[node];
    // A premise writes `(not (p a))` as `(~p a)`.
    let is_written_so = || match literal.negated {
        true => finding.text.replacen('~', "", 1) == literal.opposite().to_string(),
        false => finding.text == literal.to_string(),
    };
    match finding.kind {
        FindingKind::Holds => true,
        FindingKind::Missing | FindingKind::Circular => {
            pattern.as_ref().map_or_else(is_written_so, |it| *it == finding.text)
        }
        _ => false,
    }
}
