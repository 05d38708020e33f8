//! Reads scenarios.

use super::form::{Form, Items};
use super::literal::read_given;
use super::report::{Read, Report};
use super::rule::RuleReader;
use super::{term, time};
use crate::theory::{Fact, Operator, Origin, Position, RuleKind, Scenario, Term, Window};

const SHAPE: &str = "write `(scenario NAME (at TIME) (given FACT)… (expect BODY)…)`";

pub(super) fn read(
    mut rest: Items<'_>,
    position: Position,
    rules: &mut RuleReader,
    report: &mut Report,
) -> Read<Scenario> {
    let Some(name) = rest.next().filter(|name| !name.is_list()) else {
        return Err(report.refuse(position, "shape", "this scenario has no name", SHAPE));
    };
    let name = term::name(name, report)?;
    let mut scenario =
        Scenario { name, position, time: None, facts: Vec::new(), expectations: Vec::new() };
    // Each part is read even if an earlier one was refused, to report all errors.
    rest.map(|part| read_part(part, &mut scenario, rules, report)).fold(Ok(()), Read::and)?;
    if scenario.expectations.is_empty() {
        return Err(report.refuse(position, "shape", "this scenario expects nothing", SHAPE));
    }
    Ok(scenario)
}

fn read_part(
    part: Form<'_>,
    scenario: &mut Scenario,
    rules: &mut RuleReader,
    report: &mut Report,
) -> Read<()> {
    let origin = Origin { position: part.position(), claimant: None };
    let (word, rest) = part.call().unwrap_or(("", Items::NONE));
    match (word.to_ascii_lowercase().as_str(), rest.exactly()) {
        ("given", _) => {
            scenario
                .facts
                .push(Fact { literal: read_given(rest, origin.position, report)?, origin });
        }
        ("expect", Some([_])) => {
            scenario.expectations.push(rules.read(part, RuleKind::Constraint, origin, report)?);
        }
        ("at", Some([time])) if scenario.time.is_none() => {
            scenario.time = Some(read_time(time, report)?);
        }
        (word, _) => {
            let message = match word {
                "expect" => "`expect` takes one body".to_owned(),
                "at" => "a scenario has one time".to_owned(),
                _ => format!("{part} cannot stand in a scenario"),
            };
            return Err(report.refuse(origin.position, "shape", message, SHAPE));
        }
    }
    Ok(())
}

fn read_time(form: Form<'_>, report: &mut Report) -> Read<i64> {
    if form.is_list() {
        return time::bound(form, report);
    }
    let moment = match term::constant(form, report)? {
        number @ Term::Number(_) => Some(number),
        text => Operator::Moment.apply([text]).ok(),
    };
    moment.and_then(|it| Window::bound_from_term(&it)).ok_or_else(|| {
        let hint = "write an RFC 3339 time, a date, or epoch milliseconds";
        report.refuse(form.position(), "clock", format!("{form} is not a time"), hint)
    })
}
