//! Parses scenarios.

use super::literal::parse_given;
use super::rule::RuleParser;
use super::{term, time};
use crate::syntax::outline::Role;
use crate::syntax::report::{Parsed, Report};
use crate::syntax::spl::lexer::{Form, Items};
use crate::theory::{Fact, Operator, Origin, RuleKind, Scenario, Term, Theory, Window};

const SHAPE: &str = "write `(scenario NAME (at TIME) (given FACT)… (expect BODY)…)`";

pub(super) fn parse(
    mut rest: Items<'_>,
    origin: Origin,
    rules: &mut RuleParser,
    theory: &mut Theory,
    report: &mut Report,
) -> Parsed<()> {
    let position = origin.position;
    let Some(name) = rest.next().filter(|name| !name.is_list()) else {
        return Err(report.refuse(position, "shape", "this scenario has no name", SHAPE));
    };
    let name = term::name(name, report)?;
    let mut scenario =
        Scenario { name, position, time: None, facts: Vec::new(), expectations: Vec::new() };
    // Each part is parsed even if an earlier one failed, so that all errors are reported.
    rest.map(|part| parse_part(part, &mut scenario, rules, report)).fold(Ok(()), Parsed::and)?;
    if scenario.expectations.is_empty() {
        return Err(report.refuse(position, "shape", "this scenario expects nothing", SHAPE));
    }
    theory.scenarios.push(scenario);
    Ok(())
}

fn parse_part(
    part: Form<'_>,
    scenario: &mut Scenario,
    rules: &mut RuleParser,
    report: &mut Report,
) -> Parsed<()> {
    let origin = Origin { position: part.position(), claimant: None };
    let (word, rest) = part.call().unwrap_or(("", Items::NONE));
    match (word.to_ascii_lowercase().as_str(), rest.exactly()) {
        ("given", _) => {
            let literal = parse_given(rest, origin.position, Role::Use, report)?;
            scenario.facts.push(Fact { literal, origin });
        }
        ("expect", Some([_])) => {
            scenario.expectations.push(rules.parse(part, RuleKind::Constraint, origin, report)?);
        }
        ("at", Some([time])) if scenario.time.is_none() => {
            scenario.time = Some(parse_time(time, report)?);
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

fn parse_time(form: Form<'_>, report: &mut Report) -> Parsed<i64> {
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
