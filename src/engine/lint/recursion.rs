//! Warns about recursion through negation: an absence test on something that depends on the rule's
//! head.

use std::cell::OnceCell;

use crate::engine::collections::Components;
use crate::engine::model::{PredicateId, Relation, RuleId};
use crate::engine::program::{predicate_components, vertex};
use crate::engine::read::EngineView;
use crate::syntax::Language;
use crate::theory::{Atom, Diagnostic, Premise, Rule, Warnings};

pub(super) fn lint(
    view: EngineView<'_>,
    source: &str,
    rules: &[(RuleId, &Rule)],
    components: &OnceCell<Components>,
    warnings: &mut Warnings,
) {
    // Answer set programs express choices this way on purpose.
    if Language::of(source) == Some(Language::Gringo) {
        return;
    }
    let catalog = view.model().catalog();
    let component = |predicate: PredicateId| {
        let components = components.get_or_init(|| predicate_components(view.program(), catalog));
        components.number(vertex(Relation::new(predicate, false), catalog))
    };
    for (_, rule) in rules.iter().filter(|(_, rule)| rule.disabled.is_none()) {
        let Some(head) = &rule.head else { continue };
        let depends_on_head = |tested: &&Atom| {
            // "`L` unless its opposite" is how a default is written.
            let is_default = tested.predicate == head.predicate && tested.negated != head.negated;
            let head = catalog.find(&head.predicate, head.arity(), head.windowed);
            let mut predicates = catalog.named(&tested.predicate, tested.arity());
            !is_default
                && head.is_some_and(|head| predicates.any(|it| component(it) == component(head)))
        };
        let mut absences = Vec::new();
        for premise in &rule.body {
            premise.walk(&mut |it| match it {
                Premise::Unless(atom) | Premise::UnlessOrDenied(atom) => absences.push(atom),
                Premise::UnlessAll(body) => absences.extend(body.iter().filter_map(Premise::atom)),
                Premise::Holds(_)
                | Premise::Bind(..)
                | Premise::Compare(..)
                | Premise::Test(_)
                | Premise::Clock(_)
                | Premise::Or(_)
                | Premise::Aggregate(_) => {}
            });
        }
        if let Some(tested) = absences.into_iter().find(depends_on_head) {
            let message = format!(
                "the rule `{}` needs `{}` to be absent, which depends on this very rule",
                rule.name(),
                tested.predicate.as_str(),
            );
            let hint = "where this makes a loop, conclusions are undecided; \
                a rule for the negation and a priority may say it better";
            let warning = Diagnostic::warning("negation-in-recursion", message).with_hint(hint);
            warnings.push(warning.at("", rule.origin.position));
        }
    }
}
