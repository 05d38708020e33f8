//! Parses `prefer`, and resolves the labels that it names.

use std::cell::LazyCell;

use hashbrown::HashSet;

use super::mentions;
use super::rule::parse_label;
use crate::syntax::outline::{NameKind, Role};
use crate::syntax::repeats::repeats;
use crate::syntax::report::{Parsed, Report};
use crate::syntax::spl::lexer::Items;
use crate::theory::{LabelReference, Origin, Priority, Theory};

/// Parses `(prefer a b c)` into a priority for each adjacent pair of labels.
pub(super) fn parse(
    labels: Items<'_>,
    origin: Origin,
    theory: &mut Theory,
    report: &mut Report,
) -> Parsed<()> {
    let position = origin.position;
    let mut previous = None;
    for label in labels {
        mentions::name(label, NameKind::Label, Role::Priority, report);
        let loser = LabelReference { source: None, label: parse_label(label, report)? };
        if let Some(winner) = previous.replace(loser.clone()) {
            theory.priorities.push(Priority { winner, loser, position });
        }
    }
    if labels.count() < 2 {
        let message = "`prefer` takes at least two labels";
        return Err(report.refuse(position, "shape", message, "write `(prefer winner loser)`"));
    }
    Ok(())
}

/// Refuses duplicate labels, and splits each `source#label` that is not itself a label of this
/// source.
pub(super) fn resolve_labels(theory: &mut Theory, report: &mut Report) {
    let Theory { rules, priorities, .. } = theory;
    for [rule, first] in repeats(rules, |rule| rule.label.as_ref()) {
        let (label, line) = (rule.name(), first.origin.position.line);
        let message = format!("the label `{label}` is already used on line {line}");
        let hint = "give one of the rules another label";
        report.refuse(rule.origin.position, "duplicate-label", message, hint);
    }
    let labels = LazyCell::new(|| HashSet::<_>::from_iter(rules.iter().flat_map(|it| &it.label)));
    for reference in priorities.iter_mut().flat_map(|pair| [&mut pair.winner, &mut pair.loser]) {
        if let Some(it) = LabelReference::qualified(&reference.label, |it| labels.contains(it)) {
            *reference = it;
        }
    }
}
