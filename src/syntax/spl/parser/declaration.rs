//! Parses the statements that describe a predicate: `predicate`, `columns` and `unique`.

use hashbrown::HashSet;

use super::literal::{LiteralForm, Sign};
use super::{mentions, term};
use crate::syntax::outline::{NameKind, Role};
use crate::syntax::report::{Parsed, Report};
use crate::syntax::spl::lexer::{Form, Items};
use crate::theory::{
    Argument, ArgumentSort, ColumnNames, Declaration, Modality, Origin, Symbol, Theory, Unique,
};

/// Parses `(predicate NAME ((ARGUMENT SORT) …))`. The list of arguments is optional.
pub(super) fn parse_predicate(
    mut rest: Items<'_>,
    origin: Origin,
    theory: &mut Theory,
    report: &mut Report,
) {
    let Some(name) = rest.next() else { return };
    let Some(predicate) = term::lenient_name(name) else { return };
    mentions::name(name, NameKind::Predicate, Role::Declaration, report);
    mentions::description(&predicate, rest, report);
    theory.declared.push(predicate.clone());
    if let Some(arguments) = rest.next().and_then(|list| arguments(list, report)) {
        theory.declarations.push(Declaration { predicate, arguments, position: origin.position });
    }
}

/// Returns `None` if the list is malformed, in which case only the predicate's name is declared.
fn arguments(list: Form<'_>, report: &mut Report) -> Option<Vec<Argument>> {
    let pairs = list.is_list().then(|| list.items().map(|pair| pair.items().exactly()))?;
    let pairs: Vec<[Form<'_>; 2]> = pairs.collect::<Option<_>>()?;
    let argument = |[name, written]: [Form<'_>; 2]| {
        let name = term::lenient_name(name)?;
        let is_meant_as_sort = written.word().is_some() || is_one_of(written);
        match sort(written) {
            Some(sort) => return Some(Argument { name, sort }),
            None if is_meant_as_sort => {
                let message = format!("{written} is not a sort, so this declares no arguments");
                report.warn(written.position(), "unknown-sort", message, sorts_hint());
            }
            None => {}
        }
        None
    };
    pairs.into_iter().map(argument).collect()
}

fn is_one_of(form: Form<'_>) -> bool {
    matches!(form.call(), Some(("one-of", _)))
}

/// Parses the name of a sort, or `(one-of CONSTANT…)`. Returns `None` for any other form.
pub(super) fn sort(form: Form<'_>) -> Option<ArgumentSort> {
    if !is_one_of(form) {
        return ArgumentSort::named(form.word()?);
    }
    // The caller decides whether a malformed sort is an error or a warning.
    let mut ignored = Report::default();
    let members = form.items().skip(1).map(|member| term::constant(member, &mut ignored).ok());
    let members: Vec<_> = members.collect::<Option<_>>()?;
    (!members.is_empty()).then(|| ArgumentSort::OneOf(members.into()))
}

/// The hint for a form that [`sort`] does not accept.
pub(super) fn sorts_hint() -> String {
    let names: Vec<_> = ArgumentSort::NAMES.iter().map(|it| it.0).collect();
    format!("the sorts are {} and `(one-of CONSTANT…)`", names.join(", "))
}

/// Parses `(columns PREDICATE NAME…)`.
pub(super) fn parse_columns(
    rest: Items<'_>,
    origin: Origin,
    theory: &mut Theory,
    report: &mut Report,
) -> Parsed<()> {
    let mut names = rest.map(|it| term::name(it, report)).collect::<Parsed<Vec<_>>>()?;
    if names.is_empty() {
        let hint = "write `(columns predicate name…)`";
        return Err(report.refuse(origin.position, "shape", "`columns` names no predicate", hint));
    }
    rest.take(1).for_each(|name| mentions::name(name, NameKind::Predicate, Role::Use, report));
    theory.column_names.push(ColumnNames { predicate: names.remove(0), names });
    Ok(())
}

/// Parses `(unique (rate ?customer _))`.
pub(super) fn parse_unique(
    rest: Items<'_>,
    origin: Origin,
    theory: &mut Theory,
    report: &mut Report,
) -> Parsed<()> {
    const HINT: &str = "write `(unique (rate ?customer _))`: variables are the key, `_` the value";
    let Some([literal]) = rest.exactly() else {
        return Err(report.refuse(origin.position, "shape", "`unique` takes one literal", HINT));
    };
    let LiteralForm { predicate, name, arguments, sign, window } =
        LiteralForm::parse(literal, report)?;
    mentions::literal(name, arguments, Role::Property, report);
    mentions::variables(literal, literal, Role::Use, report);
    let mut names = HashSet::new();
    let is_key = arguments.map(|argument| {
        let problem = match argument.variable() {
            None if argument.word() == Some("_") => return Ok(false),
            Some(name) if name != "?" && names.insert(Symbol::new(name)) => return Ok(true),
            Some(name) if name != "?" => "stands twice in the key",
            _ => "is neither a variable nor `_`",
        };
        Err(report.refuse(argument.position(), "shape", format!("{argument} {problem}"), HINT))
    });
    let is_key: Box<[bool]> = is_key.collect::<Parsed<_>>()?;
    let message = match (sign, window) {
        _ if Modality::split(&predicate).is_some() => {
            "obligations and permissions cannot be rivals"
        }
        (Sign::Not | Sign::Tilde, _) => "only positive literals can be rivals",
        (_, Some(_)) => "`unique` takes no window, since it holds within each",
        _ if !is_key.contains(&false) => "`unique` needs at least one `_`, for the value",
        _ => {
            theory.uniques.push(Unique { predicate, is_key, origin });
            return Ok(());
        }
    };
    Err(report.refuse(literal.position(), "shape", message, HINT))
}
