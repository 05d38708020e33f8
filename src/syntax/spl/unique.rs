//! Reads `(unique (rate ?customer _))`.

use hashbrown::HashSet;

use super::form::Items;
use super::literal::{Outline, Sign};
use super::report::{Read, Report};
use crate::theory::{Origin, Symbol, Unique};

pub(super) fn read(rest: Items<'_>, origin: Origin, report: &mut Report) -> Read<Unique> {
    const HINT: &str = "write `(unique (rate ?customer _))`: variables are the key, `_` the value";
    let Some([literal]) = rest.exactly() else {
        return Err(report.refuse(origin.position, "shape", "`unique` takes one literal", HINT));
    };
    let Outline { predicate, arguments, sign, window } = Outline::read(literal, report)?;
    let mut names = HashSet::new();
    let is_key = arguments.map(|argument| {
        let fault = match argument.variable() {
            None if argument.word() == Some("_") => return Ok(false),
            Some(name) if name != "?" && names.insert(Symbol::new(name)) => return Ok(true),
            Some(name) if name != "?" => "stands twice in the key",
            _ => "is neither a variable nor `_`",
        };
        Err(report.refuse(argument.position(), "shape", format!("{argument} {fault}"), HINT))
    });
    let is_key: Box<[bool]> = is_key.collect::<Read<_>>()?;
    let message = match (sign, window) {
        (Sign::Not | Sign::Tilde, _) => "only positive literals can be rivals",
        (_, Some(_)) => "`unique` takes no window, since it holds within each",
        _ if !is_key.contains(&false) => "`unique` needs at least one `_`, for the value",
        _ => return Ok(Unique { predicate, is_key, origin }),
    };
    Err(report.refuse(literal.position(), "shape", message, HINT))
}
