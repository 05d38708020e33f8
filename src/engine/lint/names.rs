//! Premises and keys that nothing gives, and that look like a slip for a predicate that something does.

use hashbrown::HashSet;

use super::slips::is_slip;
use crate::engine::model::{Class, PredicateId, Relation, RuleId};
use crate::engine::read::View;
use crate::syntax::{Language, datalog};
use crate::theory::{Diagnostic, Rule, Symbol, Theory, Warnings};

/// Bounds suspects times predicates. Only a theory of very many predicates reaches it.
const MOST_COMPARISONS: usize = 2_000_000;

pub(super) fn lint(
    view: View<'_>,
    theory: &Theory,
    rules: &[(RuleId, &Rule)],
    warnings: &mut Warnings,
) {
    let catalog = view.model().catalog();
    let (mut seen, mut suspects) = (HashSet::new(), Vec::new());
    for (rule, premise) in
        rules.iter().flat_map(|&(_, rule)| rule.body.iter().map(move |it| (rule, it)))
    {
        premise.for_each_atom(&mut |atom| {
            if seen.insert((&atom.predicate, atom.arity()))
                && !is_named_given(view, &atom.predicate, atom.arity())
            {
                suspects.push((rule.origin, &atom.predicate, atom.arity()));
            }
        });
    }
    let keyed = theory.uniques.iter().map(|it| (it.origin, &it.predicate, it.is_key.len()));
    suspects.extend(keyed.filter(|it| !is_named_given(view, it.1, it.2)));
    if suspects.is_empty() {
        return;
    }

    let declared: HashSet<&Symbol> =
        view.sources().iter().flat_map(|(_, source)| &source.theory().declared).collect();
    suspects.retain(|(_, name, _)| !declared.contains(name));
    let is_vadalog = Language::of(theory.name()) == Some(Language::Vadalog);
    suspects.retain(|&(origin, name, arity)| {
        let warning = is_vadalog.then(|| mistaken_built_in(name, arity)).flatten();
        let warning = warning.or_else(|| mistaken_test(name, arity));
        let warning = warning.map(|it| it.at("", origin.position));
        warning.map(|it| warnings.push(it)).is_none()
    });
    suspects.truncate(MOST_COMPARISONS.div_ceil(catalog.end() / 2 + declared.len()));
    for (origin, name, written) in suspects {
        let given = catalog.predicates().filter(|&(id, it)| {
            it.class() == Class::Named
                && (it.name() == name || is_slip(name, it.name()))
                && is_given(view, id)
        });
        let given = given.map(|(_, it)| (it.name(), it.arity()));
        let expected = declared.iter().filter(|it| is_slip(name, it)).map(|&it| (it, written));
        // The same name with other arguments is the likeliest; the rest only makes it stable.
        let nearest = given
            .chain(expected)
            .min_by_key(|&(other, arity)| (other != name, arity.abs_diff(written), other, arity));
        if let Some((other, arity)) = nearest {
            warnings.push(near_miss((name, written), (other, arity)).at("", origin.position));
        }
    }
}

/// Whether a fact or a rule gives a predicate, in either sign. A rule does even without an instance.
pub(super) fn is_given(view: View<'_>, predicate: PredicateId) -> bool {
    [false, true].map(|negated| Relation::new(predicate, negated)).into_iter().any(|relation| {
        view.program().is_derived(relation)
            || view.model().atoms_of(relation).any(|atom| view.model().is_fact(atom))
    })
}

pub(super) fn is_named_given(view: View<'_>, name: &Symbol, arity: usize) -> bool {
    view.model().catalog().named(name, arity).any(|id| is_given(view, id))
}

pub(super) fn arguments(count: usize) -> String {
    format!("{count} argument{}", if count == 1 { "" } else { "s" })
}

fn mistaken_built_in(name: &str, arity: usize) -> Option<Diagnostic> {
    let meant = datalog::built_in_meant(name, arity)?;
    let message = format!("`{name}` tests nothing here: it is a predicate that nothing gives");
    let hint = format!("{meant}; if its facts come later, add `@input(\"{name}\").`");
    Some(Diagnostic::warning("not-a-test", message).with_hint(hint))
}

/// A comparison as other languages spell it, or a condition without its `test`.
fn mistaken_test(name: &str, arity: usize) -> Option<Diagnostic> {
    let meant = match (name, arity) {
        ("==" | "===" | "=:=" | "eq", 2) => "= …".to_owned(),
        ("<>" | "/=" | "=/=" | "!==" | "\\=" | "=\\=" | "≠" | "not=" | "ne" | "neq", 2) => {
            "!= …".to_owned()
        }
        ("=<" | "≤" | "le" | "lte", 2) => "<= …".to_owned(),
        ("=>" | "≥" | "ge" | "gte", 2) => ">= …".to_owned(),
        ("lt", 2) => "< …".to_owned(),
        ("gt", 2) => "> …".to_owned(),
        ("starts-with" | "ends-with" | "in-network", 2) | ("one-of", 2..) | ("is-number", 1) => {
            format!("test ({name} …)")
        }
        _ => return None,
    };
    let message = format!("`{name}` compares nothing here: it is a predicate that nothing gives");
    let hint = format!("write `({meant})`; if its facts come later, add `(predicate {name})`");
    Some(Diagnostic::warning("not-a-test", message).with_hint(hint))
}

fn near_miss((name, arity): (&str, usize), (other, other_arity): (&str, usize)) -> Diagnostic {
    let message = if name == other {
        let (written, known) = (arguments(arity), arguments(other_arity));
        format!("nothing gives `{name}` with {written}, but something does with {known}")
    } else {
        format!("nothing gives `{name}`; did you mean `{other}`?")
    };
    Diagnostic::warning("near-miss", message)
        .with_hint("if its facts come later, declare it with `(predicate NAME)`, or `@input`")
}
