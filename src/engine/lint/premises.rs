//! Warns about premises that do not fit the declared sorts, or the facts that they match.

use hashbrown::HashMap;

use crate::engine::model::Relation;
use crate::engine::read::EngineView;
use crate::engine::statements::Source;
use crate::theory::{
    Atom, Declaration, Diagnostic, MAX_HANDWRITTEN_RULES, SORT_CLASH, Signature, Theory, Warnings,
    check_sorts,
};

/// How many literals of one predicate are checked when a source is loaded.
const MAX_CHECKED_LITERALS: usize = 10_000;
/// Once a change has checked this many literals, its further predicates get only a small sample.
const MAX_CHECKED_IN_ALL: usize = 1_000_000;
const MIN_CHECKED_LITERALS: usize = 16;

/// Checks a source's rules against its own declarations, and against the literals that theories
/// give. [`LiveWarnings`](super::LiveWarnings) checks the asserted facts.
pub(super) fn lint(
    view: EngineView<'_>,
    source: &Source,
    checked: &mut usize,
    warnings: &mut Warnings,
) {
    let own = |atom: &Atom| source.usage().declaration_of(atom);
    sort_clashes(source.theory(), &own).into_iter().for_each(|it| warnings.push(it));
    for (signature, _) in source.usage().tested() {
        broken_assumptions(view, source, signature, checked)
            .into_iter()
            .for_each(|it| warnings.push(it));
    }
}

/// The clashes that show only with the declarations of other sources. They come and go with those
/// sources, so they are not among a source's own warnings.
pub(super) fn clashes_across_sources<'a>(
    view: EngineView<'a>,
    sources: impl Iterator<Item = &'a Source>,
    steps: &mut usize,
) -> Vec<Diagnostic> {
    let mut declaring = HashMap::<_, Vec<_>>::new();
    for (_, source) in view.sources().iter() {
        for it in &source.theory().declarations {
            declaring.entry(&it.predicate).or_default().push(source);
        }
    }
    let mut found = Vec::new();
    for source in sources {
        let is_other = |it: &&Source| !std::ptr::eq(*it, source);
        let has_other = |name| declaring.get(name).is_some_and(|all| all.iter().any(is_other));
        if declaring.is_empty() || !source.usage().names().any(has_other) {
            continue;
        }
        *steps += source.theory().rules.len();
        let own = |atom: &Atom| source.usage().declaration_of(atom);
        let any = |atom: &Atom| {
            let others = || declaring.get(&atom.predicate).into_iter().flatten();
            own(atom).or_else(|| others().find_map(|it| it.usage().declaration_of(atom)))
        };
        let mut clashes = sort_clashes(source.theory(), &any);
        if !clashes.is_empty() {
            let known = sort_clashes(source.theory(), &own);
            clashes.retain(|it| known.binary_search_by(|own| key(own).cmp(&key(it))).is_err());
        }
        found.append(&mut clashes);
    }
    found
}

fn key(warning: &Diagnostic) -> impl Ord {
    (warning.position, &warning.message)
}

/// Returns the warnings, sorted by [`key`].
fn sort_clashes<'d>(
    theory: &Theory,
    declaration_of: &dyn Fn(&Atom) -> Option<&'d Declaration>,
) -> Vec<Diagnostic> {
    let outputs = theory.decisions.iter().flat_map(|it| it.rules());
    let mut warnings = Vec::new();
    for rule in theory.rules.iter().take(MAX_HANDWRITTEN_RULES).chain(outputs) {
        let clashes = check_sorts(rule, declaration_of).clashes.into_iter();
        warnings.extend(clashes.filter(|_| !theory.allows(rule, SORT_CLASH)).map(|message| {
            Diagnostic::warning(SORT_CLASH, message)
                .at(theory.name(), rule.origin.position)
                .with_hint("correct the rule, or the declaration")
        }));
    }
    warnings.sort_by(|one, other| key(one).cmp(&key(other)));
    warnings.dedup();
    warnings
}

/// Returns one warning for each premise on this predicate whose assumption a stated fact or a
/// conclusion breaks.
fn broken_assumptions(
    view: EngineView<'_>,
    source: &Source,
    signature: &Signature,
    checked: &mut usize,
) -> Vec<Diagnostic> {
    let (model, name) = (view.model(), source.theory().name());
    let windowed = model.catalog().find(&signature.name, signature.arity, true);
    let assumptions = source.usage().assumptions().about(signature, windowed.is_some());
    let mut open: Vec<_> = assumptions.collect();
    let mut warnings = Vec::new();
    if open.is_empty() {
        return warnings;
    }
    let predicates = model.catalog().named(&signature.name, signature.arity);
    for relation in predicates.flat_map(|id| [false, true].map(|it| Relation::new(id, it))) {
        let most =
            if *checked < MAX_CHECKED_IN_ALL { MAX_CHECKED_LITERALS } else { MIN_CHECKED_LITERALS };
        let atoms = model.atoms_of(relation).take(most).inspect(|_| *checked += 1);
        for literal in
            atoms.filter(|&it| !view.statements().is_asserted(it)).map(|it| view.literal(it))
        {
            open.retain(|it| it.check(&literal, name).map(|it| warnings.push(it)).is_none());
        }
        // A rule counts even while it has no instance.
        if windowed == Some(relation.predicate()) && view.program().is_derived(relation) {
            let has_head =
                |head: &Atom| (&head.predicate, head.arity()) == (&signature.name, signature.arity);
            let rules = view.rules().take(MAX_HANDWRITTEN_RULES).map(|it| it.2);
            for rule in rules.filter(|it| it.head.as_ref().is_some_and(has_head)) {
                open.retain(|it| it.check_head(rule, name).map(|it| warnings.push(it)).is_none());
            }
        }
    }
    warnings
}
