//! Parses the statements that describe a predicate: `predicate`, `columns` and `unique`.

use hashbrown::HashSet;

use super::literal::{LiteralForm, Sign};
use super::term;
use crate::syntax::report::{Parsed, Report};
use crate::syntax::spl::lexer::{Form, Items};
use crate::theory::{
    Argument, ArgumentSort, ColumnNames, Declaration, Origin, Symbol, Theory, Unique,
};

/// Parses `(predicate NAME ((ARGUMENT SORT) …))`. The list of arguments is optional.
pub(super) fn parse_predicate(
    mut rest: Items<'_>,
    origin: Origin,
    theory: &mut Theory,
    report: &mut Report,
) {
    let Some(predicate) = rest.next().and_then(term::lenient_name) else { return };
    theory.declared.push(predicate.clone());
    if let Some(arguments) = rest.next().and_then(|list| arguments(list, report)) {
        theory.declarations.push(Declaration { predicate, arguments, position: origin.position });
    }
}

/// Returns `None` if the list is malformed, in which case only the predicate's name is declared.
fn arguments(list: Form<'_>, report: &mut Report) -> Option<Vec<Argument>> {
    let pairs = list.is_list().then(|| list.items().map(|pair| pair.items().exactly()))?;
    let pairs: Vec<[Form<'_>; 2]> = pairs.collect::<Option<_>>()?;
    let argument = |[name, sort]: [Form<'_>; 2]| {
        let (name, word) = (Symbol::new(&term::lenient_text(name)?), sort.word()?);
        let known = ArgumentSort::named(word);
        if known.is_none() {
            let message = format!("{sort} is not a sort, so this declares no arguments");
            let hint = "the sorts are symbol, integer, decimal, float, number, date and any";
            report.warn(sort.position(), "unknown-sort", message, hint);
        }
        Some(Argument { name, sort: known? })
    };
    pairs.into_iter().map(argument).collect()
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
    let LiteralForm { predicate, arguments, sign, window } = LiteralForm::parse(literal, report)?;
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
