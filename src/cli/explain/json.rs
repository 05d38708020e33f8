//! Prints an explanation as JSON, with the fields of the API.

use std::io::{self, Write};

use serde_json::{Value, json};

use crate::cli::json::{conclusion, term, verdict};
use crate::engine::explain::{
    Attack, Explanation, Finding, FindingKind, Node, Origin, Outcome, Rule, Step,
};

/// `revision` is the daemon's, if one was asked.
pub(super) fn write(
    out: &mut impl Write,
    explanation: &Explanation,
    revision: Option<u64>,
) -> io::Result<()> {
    write!(out, "{{\"cut\":{},\"nodes\":[", explanation.is_cut())?;
    for (at, it) in explanation.nodes.iter().enumerate() {
        write!(out, "{}{}", if at == 0 { "" } else { "," }, node(it))?;
    }
    let rules: Value = explanation.rules.iter().map(rule).collect();
    writeln!(out, "],\"revision\":{},\"rules\":{rules}}}", json!(revision))
}

fn node(node: &Node) -> Value {
    let mut fields = conclusion(&node.literal, node.verdict);
    fields["potential"] = node.potential.map(verdict).into();
    fields["facts"] = node.facts.iter().map(origin).collect();
    fields["steps"] = node.steps.iter().map(step).collect();
    fields["attacks"] = node.attacks.iter().map(attack).collect();
    fields["in_loop"] = node.in_loop.into();
    fields["cut"] = node.cut.into();
    fields
}

fn origin(Origin { source, position, claimant }: &Origin) -> Value {
    json!({ "source": source, "line": position.line, "column": position.column, "claimant": claimant })
}

fn rule(rule: &Rule) -> Value {
    json!({
        "label": rule.label,
        "text": rule.text,
        "description": rule.description,
        "origin": origin(&rule.origin),
    })
}

fn step(step: &Step) -> Value {
    let bindings = step.bindings.iter().map(|(name, value)| (name.as_str(), term(value)));
    json!({
        "rule": step.rule,
        "bindings": bindings.collect::<Value>(),
        "findings": step.findings.iter().map(finding).collect::<Value>(),
    })
}

fn finding(Finding { kind, text, detail, nodes }: &Finding) -> Value {
    let kind = match kind {
        FindingKind::Holds => "holds",
        FindingKind::Absent => "absent",
        FindingKind::Denied => "denied",
        FindingKind::True => "true",
        FindingKind::Missing => "missing",
        FindingKind::Circular => "circular",
        FindingKind::Present => "present",
        FindingKind::False => "false",
        FindingKind::Arithmetic => "arithmetic",
        FindingKind::OtherHead => "other_head",
        FindingKind::Inert => "inert",
        FindingKind::Defeater => "defeater",
        FindingKind::Contradicted => "contradicted",
    };
    json!({ "kind": kind, "text": text, "detail": detail, "nodes": nodes })
}

fn attack(attack: &Attack) -> Value {
    let outcome = match attack.outcome {
        Outcome::Beaten => "beaten",
        Outcome::Wins => "wins",
        Outcome::Tie => "tie",
        Outcome::Undecided => "undecided",
    };
    let priority = (attack.priority.as_ref())
        .map(|it| json!({ "text": it.text, "origin": it.origin.as_ref().map(origin) }));
    json!({ "step": step(&attack.step), "outcome": outcome, "rival": attack.rival, "priority": priority })
}
