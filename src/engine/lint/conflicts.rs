//! Warns about priorities and defeaters that can have no effect.

use hashbrown::HashSet;

use super::names::is_likely_typo;
use crate::engine::model::{Relation, RuleId};
use crate::engine::read::EngineView;
use crate::engine::statements::{Source, SourceId};
use crate::theory::{
    Atom, Diagnostic, Expression, LabelReference, Rule, RuleKind, Symbol, Warnings,
};

/// Bounds the suggestions for unknown labels, because each one scans all the source's rules.
const MAX_GUESSES: usize = 10;

pub(super) fn lint_priorities(view: EngineView<'_>, id: SourceId, warnings: &mut Warnings) {
    let (source, mut unknown) = (view.sources().get(id), HashSet::new());
    let has_keys = view.program().has_keys();
    for (priority, edge) in source.theory().priorities.iter().zip(view.statements().edges(id)) {
        if let Some(edge) = edge {
            let [winner, loser] = [edge.winner, edge.loser].map(|id| view.rule(id));
            // Between rivals a priority also counts as a link in a chain.
            let is_chained = has_keys && [winner, loser].iter().any(|it| is_keyed(view, it));
            let heads =
                |id| view.sources().with_implied(id).filter_map(|it| view.rule(it).head.as_ref());
            let conflicts = |one| heads(edge.loser).any(|other| can_conflict((one, other)));
            if !is_chained && !heads(edge.winner).any(conflicts) {
                warnings.push(idle_priority(winner, loser).at("", priority.position));
            }
            continue;
        }
        for reference in [&priority.winner, &priority.loser] {
            if view.sources().candidates(reference).is_empty() && unknown.insert(reference) {
                let rules =
                    if unknown.len() <= MAX_GUESSES { &*source.theory().rules } else { &[] };
                warnings.push(unknown_label(reference, rules).at("", priority.position));
            }
        }
    }
}

pub(super) fn lint_defeaters(
    view: EngineView<'_>,
    source: &Source,
    rules: &[(RuleId, &Rule)],
    warnings: &mut Warnings,
) {
    let defeaters = rules.iter().map(|it| it.1).filter(|rule| rule.kind == RuleKind::Defeater);
    // A defeater for a duty has two heads, and it is enough that one of them has a target.
    let defeaters = defeaters.filter(|rule| !rule.has_modal_head());
    let defeaters = defeaters.filter_map(|rule| Some((rule, rule.head.as_ref()?)));
    let mut without_target: HashSet<_> =
        defeaters.clone().map(|(_, head)| signed_predicate(head, true)).collect();
    // The attacked rule is nearly always in the defeater's own source, so that is searched first.
    let sources = [source].into_iter().chain(view.sources().iter().map(|(_, other)| other));
    for rule in sources.flat_map(|source| &source.theory().rules) {
        if without_target.is_empty() {
            return;
        }
        if let Some(head) = rule.head.as_ref().filter(|_| rule.kind != RuleKind::Defeater) {
            without_target.remove(&signed_predicate(head, false));
        }
    }
    for (rule, head) in
        defeaters.filter(|(_, head)| without_target.contains(&signed_predicate(head, true)))
    {
        let name = head.predicate.as_str();
        let (attacked, hint) = match head.negated {
            true => (format!("`{name}`"), "check the predicate and its number of arguments"),
            false => (
                format!("`(not {name})`"),
                "a defeater attacks the opposite of its head: to block `p`, write `(not p)`",
            ),
        };
        let message =
            format!("the defeater `{}` attacks nothing: no rule concludes {attacked}", rule.name());
        let warning = Diagnostic::warning("idle-defeater", message).with_hint(hint);
        warnings.push(warning.at("", rule.origin.position));
    }
}

/// Whether a rule's head has a `unique` declaration.
fn is_keyed(view: EngineView<'_>, rule: &Rule) -> bool {
    let catalog = view.model().catalog();
    let head = rule.head.as_ref().filter(|head| !head.negated);
    let predicate =
        head.and_then(|head| catalog.find(&head.predicate, head.arity(), head.windowed));
    predicate
        .is_some_and(|it| view.program().keys(Relation::new(it, false), catalog).next().is_some())
}

/// The predicate and sign of an atom, or of its opposite.
fn signed_predicate(atom: &Atom, opposite: bool) -> (&Symbol, usize, bool, bool) {
    (&atom.predicate, atom.columns.len(), atom.windowed, atom.negated != opposite)
}

pub(super) fn can_conflict((one, other): (&Atom, &Atom)) -> bool {
    signed_predicate(one, true) == signed_predicate(other, false)
        && one.columns.iter().zip(&other.columns).all(|columns| match columns {
            (Expression::Constant(left), Expression::Constant(right)) => left == right,
            _ => true,
        })
}

fn idle_priority(winner: &Rule, loser: &Rule) -> Diagnostic {
    let (winner, loser) = (winner.name(), loser.name());
    let message =
        format!("`{winner}` and `{loser}` cannot conflict, so this priority does nothing");
    Diagnostic::warning("idle-priority", message).with_hint(
        "only `L` and `(not L)` conflict; to choose between values, declare the predicate `unique`",
    )
}

fn unknown_label(LabelReference { source, label }: &LabelReference, rules: &[Rule]) -> Diagnostic {
    let source = source.as_ref().map_or(String::new(), |name| format!("{}#", name.as_str()));
    let mut labels = rules.iter().filter_map(|rule| rule.label.as_ref());
    let hint = match labels.find(|known| is_likely_typo(label, known)) {
        Some(known) => format!("did you mean `{}`?", known.as_str()),
        None => "the priority takes effect once such a rule is loaded".to_owned(),
    };
    let message = format!("no rule has the label `{source}{}`", label.as_str());
    Diagnostic::warning("unknown-label", message).with_hint(hint)
}
