//! The conclusions that match a pattern.

use super::view::View;
use crate::engine::model::Relation;
use crate::theory::{Literal, Pattern, PatternTerm, Verdict};

/// In order.
pub fn matches(view: View<'_>, pattern: &Pattern) -> Vec<(Literal, Verdict)> {
    let known = pattern.arguments.iter().map(|argument| match argument {
        PatternTerm::Given(term) => view.terms().find(term).map(Some),
        _ => Some(None),
    });
    let Some(mut known) = known.collect::<Option<Vec<_>>>() else { return Vec::new() };
    let (model, mut found) = (view.model(), Vec::new());
    for predicate in model.catalog().named(&pattern.predicate, pattern.arguments.len()) {
        let relation = Relation::new(predicate, pattern.negated);
        known.resize(model.catalog().predicate(relation).width(), None);
        let atoms = model.matching(relation, &known).map(|it| (it, model.level(it).verdict()));
        let concluded = atoms.filter(|it| it.1 != Verdict::Unproved);
        found.extend(
            concluded.map(|it| (view.literal(it.0), it.1)).filter(|it| pattern.matches(&it.0)),
        );
    }
    found.sort();
    found
}
