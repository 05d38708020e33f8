//! Parses `input`, `sealed` and `on-demand`.

use super::{mentions, term};
use crate::syntax::outline::{NameKind, Role};
use crate::syntax::report::{Parsed, Report};
use crate::syntax::spl::lexer::Form;
use crate::theory::{Modality, Restriction, RestrictionKind, Theory};

/// Parses `(KEYWORD PREDICATE…)`. An `input` may end in `:optional`.
pub(super) fn parse(
    form: Form<'_>,
    mut kind: RestrictionKind,
    theory: &mut Theory,
    report: &mut Report,
) -> Parsed<()> {
    let hint = match kind {
        RestrictionKind::Input | RestrictionKind::OptionalInput => {
            "write `(input PREDICATE…)` or `(input PREDICATE… :optional)`"
        }
        RestrictionKind::Sealed => "write `(sealed PREDICATE…)`",
        RestrictionKind::OnDemand => "write `(on-demand PREDICATE…)`",
    };
    let mut names: Vec<_> = form.items().skip(1).collect();
    if kind.is_input() && names.pop_if(|it| it.word() == Some(":optional")).is_some() {
        kind = RestrictionKind::OptionalInput;
    }
    if names.is_empty() {
        let message = format!("{form} names no predicate");
        return Err(report.refuse(form.position(), "shape", message, hint));
    }
    for name in names {
        if name.is_list() || name.text().starts_with([':', '?', '~']) {
            let message = format!("{name} is not the name of a predicate");
            return Err(report.refuse(name.position(), "shape", message, hint));
        }
        let (predicate, position) = (term::name(name, report)?, name.position());
        let role = if kind.is_input() { Role::Input } else { Role::Property };
        mentions::name(name, NameKind::Predicate, role, report);
        if kind.is_input() {
            theory.declared.push(predicate.clone());
        }
        if kind == RestrictionKind::Sealed {
            let modal = [Modality::Must, Modality::Forbidden].map(|it| it.predicate(&predicate));
            theory.restrictions.extend(modal.map(|predicate| Restriction {
                predicate,
                kind,
                position,
            }));
        }
        theory.restrictions.push(Restriction { predicate, kind, position });
    }
    Ok(())
}
