//! Prints an explanation for Graphviz. Literals are rounded boxes and rules are notes. Arrows lead
//! up from premises to the literals that they support or attack.

use std::io::{self, Write};

use super::words;
use crate::engine::explain::{Explanation, FindingKind, Node, Outcome, Step};
use crate::theory::{Printable, Verdict};

/// Lines of labels break at about this many characters.
const WIDTH: usize = 44;
/// Graphviz refuses very long strings.
const LONGEST_LINE: usize = 300;
const MAX_LINES: usize = 12;

const HEADER: &str = r#"digraph explanation {
  rankdir=BT; nodesep=0.3; ranksep=0.4;
  node [fontname="Helvetica", fontsize=11, shape=box, style="rounded,filled", margin="0.15,0.07"];
  edge [fontname="Helvetica", fontsize=10];"#;

const FAILING: &str = r#"style=dashed, color="gray45", fontcolor="gray30""#;

pub(crate) fn write(out: &mut impl Write, explanation: &Explanation) -> io::Result<()> {
    writeln!(out, "{HEADER}")?;
    for (at, node) in explanation.nodes.iter().enumerate() {
        write_literal(out, at, node)?;
        for (nth, step) in node.steps.iter().enumerate() {
            let id = format!("s{at}_{nth}");
            let is_stopped = step.findings.iter().any(|finding| finding.kind.stops());
            write_step(out, explanation, &id, step, if is_stopped { "gray45" } else { "black" })?;
            let style = if node.standing() == Verdict::Unproved { FAILING } else { "" };
            let effect = label([words::effect(explanation, node, step).to_owned()]);
            writeln!(out, "  {id} -> n{at} [label={effect} {style}];")?;
        }
        for (nth, attack) in node.attacks.iter().enumerate() {
            let id = format!("a{at}_{nth}");
            write_step(out, explanation, &id, &attack.step, "red3")?;
            let mut lines = words::outcome(explanation, node, attack);
            lines[0].insert_str(0, "attacks and ");
            let style = if attack.outcome == Outcome::Beaten { "dashed" } else { "bold" };
            let look = format!("arrowhead=tee, color=red3, fontcolor=red3, style={style}");
            writeln!(out, "  {id} -> n{at} [label={} {look}];", label(lines))?;
        }
        for (nth, step) in node.preferred.iter().enumerate() {
            let id = format!("p{at}_{nth}");
            write_step(out, explanation, &id, step, "gray45")?;
            let effect = label([words::preferred_effect(explanation, node, step)]);
            writeln!(out, "  {id} -> n{at} [label={effect} arrowhead=tee, {FAILING}];")?;
        }
    }
    // Keeps the literal in question at the top, even when the graph has a loop.
    writeln!(out, "  {{ rank=sink; n0; }}\n}}")
}

fn write_literal(out: &mut impl Write, at: usize, node: &Node) -> io::Result<()> {
    let fill = match node.standing() {
        Verdict::Definite => "#b7e4c7",
        Verdict::Defeasible if node.potential.is_none() => "#e3f5e6",
        Verdict::Defeasible | Verdict::Undecided => "#fff3bf",
        Verdict::Unproved => "#fde2e1",
    };
    let mut lines = vec![words::subject(node), words::standing(node)];
    let facts = node.facts.iter().filter(|_| words::has_reasons(node));
    lines.extend(facts.map(|fact| format!("a fact ({})", words::place(fact))));
    lines.extend(node.cut.then(|| "… cut here".to_owned()));
    let emphasis = if at == 0 { ", penwidth=2.5, fontsize=14" } else { "" };
    writeln!(out, "  n{at} [label={} fillcolor=\"{fill}\"{emphasis}];", label(lines))
}

fn write_step(
    out: &mut impl Write,
    explanation: &Explanation,
    id: &str,
    step: &Step,
    colour: &str,
) -> io::Result<()> {
    let rule = &explanation.rules[step.rule];
    let mut lines = vec![words::rule(rule)];
    lines.extend(words::description(rule));
    lines.extend(words::bindings(step));
    for finding in &step.findings {
        if !words::is_same_as_node(explanation, finding) {
            let mark = if finding.kind.stops() { "✗ " } else { "" };
            lines.push(format!("{mark}{}", words::finding(finding)));
        }
        let look = match finding.kind {
            FindingKind::Missing => format!("label=\" is missing\" {FAILING}"),
            FindingKind::Circular => format!("label=\" is missing, in a circle\" {FAILING}"),
            FindingKind::Absent => "label=\" must be absent\" arrowhead=odot".to_owned(),
            kind if kind.stops() => "label=\" stops\" arrowhead=tee, color=red3".to_owned(),
            _ => String::new(),
        };
        finding.nodes.iter().try_for_each(|node| writeln!(out, "  n{node} -> {id} [{look}];"))?;
        for node in &finding.unproved {
            writeln!(out, "  n{node} -> {id} [label=\" is not proved\" {FAILING}];")?;
        }
    }
    let look = format!("shape=note, style=solid, fontsize=10, color={colour}");
    writeln!(out, "  {id} [label={} {look}];", label(lines))
}

/// Quotes a label so that Graphviz reads no user text as an escape or an entity.
fn label(lines: impl IntoIterator<Item = String>) -> String {
    let mut label = String::from("\"");
    for (nth, line) in lines.into_iter().enumerate() {
        if nth == MAX_LINES {
            label.push_str("…\\n");
            break;
        }
        let (line, mut column) = (Printable(&line).to_string(), 0);
        label.push(' ');
        for (index, character) in line.chars().enumerate().take(LONGEST_LINE + 1) {
            column += 1;
            match character {
                _ if index == LONGEST_LINE => label.push('…'),
                ' ' if column > WIDTH => {
                    label.push_str("\\n");
                    column = 0;
                }
                '"' | '\\' => label.extend(['\\', character]),
                '&' => label.push_str("&amp;"),
                _ => label.push(character),
            }
        }
        label.push_str(" \\n");
    }
    label + "\""
}
