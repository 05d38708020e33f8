//! Reads the literals and expressions inside a rule.

use super::form::{Form, Items};
use super::literal::{Bounds, Outline, Sign, refuse_keyword};
use super::report::{Read, Refused, Report};
use super::scope::Scope;
use super::vocabulary::Keyword;
use super::{term, time};
use crate::theory::{Atom, Expression, Operator, Term, Window};

/// Where an expression stands, which decides what it may be.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    PremiseArgument,
    HeadArgument,
    /// In `bind`, or on one side of a comparison.
    Value,
    Operand,
}

pub(super) struct ExpressionReader<'r> {
    pub scope: &'r mut Scope,
    pub report: &'r mut Report,
}

impl ExpressionReader<'_> {
    pub fn atom(&mut self, outline: Outline<'_>, place: Place) -> Read<Atom> {
        let Outline { predicate, arguments, sign, window } = outline;
        let mut columns = Vec::with_capacity(arguments.count() + window.map_or(0, |_| 2));
        for argument in arguments {
            columns.push(self.expression(argument, place)?);
        }
        if let Some(bounds) = window {
            columns.extend(self.window(bounds, place)?);
        }
        let (negated, windowed) = (sign != Sign::Positive, window.is_some());
        Ok(Atom { predicate, columns: columns.into(), negated, windowed })
    }

    fn window(&mut self, bounds: Bounds<'_>, place: Place) -> Read<[Expression; 2]> {
        let [start, end] = match bounds {
            Bounds::Whole(whole) if self.scope.is_window(whole) => {
                return Ok(self.scope.mention_window(whole).map(Expression::Variable));
            }
            Bounds::Whole(wildcard) => [wildcard; 2],
            Bounds::Pair(pair) => pair,
        };
        let window = [self.bound(start, place)?, self.bound(end, place)?];
        match &window {
            [Expression::Constant(from), Expression::Constant(to)]
                if Window::between(from, to).is_none() =>
            {
                Err(time::refuse_backwards(start.position(), self.report))
            }
            _ => Ok(window),
        }
    }

    fn bound(&mut self, form: Form<'_>, place: Place) -> Read<Expression> {
        let varies = form.is_list() || form.variable().is_some() || form.word() == Some("_");
        if varies && !time::is_moment(form) {
            return self.expression(form, place);
        }
        Ok(Expression::Constant(Window::bound_to_term(time::bound(form, self.report)?)))
    }

    pub fn expression(&mut self, form: Form<'_>, place: Place) -> Read<Expression> {
        let (code, fault, hint) = match form.word() {
            Some("_") if place == Place::PremiseArgument => return Ok(Expression::Wildcard),
            Some("_") => (
                "unsafe-variable",
                "has no value, so it can only be an argument of a premise",
                "use a named variable that a premise gives a value",
            ),
            Some("?") => ("shape", "is a variable without a name", "write `?x`, with no space"),
            _ if place != Place::Operand && self.scope.is_window(form) => (
                "window",
                "is a whole window, which only `during` and Allen's relations take",
                "name its ends instead: `(during L ?start ?end)`",
            ),
            _ if form.variable().is_some() => {
                return Ok(Expression::Variable(self.scope.mention(form)));
            }
            _ if place == Place::Value && time::is_moment(form) => return self.bound(form, place),
            _ if form.is_list() => return self.application(form),
            _ => match term::constant(form, self.report)? {
                Term::Symbol(_) | Term::Null(_) if place == Place::Operand => (
                    "operand",
                    "is a symbol, and arithmetic needs numbers",
                    "write a number, or a variable with its `?`",
                ),
                constant => return Ok(Expression::Constant(constant)),
            },
        };
        Err(self.report.refuse(form.position(), code, format!("{form} {fault}"), hint))
    }

    fn application(&mut self, form: Form<'_>) -> Read<Expression> {
        let mut operands = form.items();
        let name = operands.next().unwrap_or(form);
        let Some(Keyword::Compute(operator)) = name.word().and_then(Keyword::of) else {
            return Err(self.refuse_operator(name, operands));
        };
        let (allowed, wanted) = match operator {
            Operator::Absolute => (1..=1, "one argument"),
            Operator::FloorDivide | Operator::FloorRemainder | Operator::Power => {
                (2..=2, "two arguments")
            }
            _ => (1..=usize::MAX, "at least one argument"),
        };
        if !allowed.contains(&operands.count()) {
            return Err(self.refuse_arity(name, wanted, operands));
        }
        let operands = operands.map(|operand| self.expression(operand, Place::Operand));
        Ok(Expression::Apply(operator, operands.collect::<Read<_>>()?))
    }

    pub fn refuse_arity(&mut self, name: Form<'_>, wanted: &str, given: Items<'_>) -> Refused {
        let message = format!("{name} takes {wanted}, not {}", given.count());
        self.report.refuse(name.position(), "arity", message, "check the parentheses")
    }

    fn refuse_operator(&mut self, name: Form<'_>, operands: Items<'_>) -> Refused {
        let hint = match name.word().and_then(Keyword::of) {
            Some(keyword @ (Keyword::Aggregate | Keyword::Or)) => {
                return refuse_keyword(keyword, name, operands, false, self.report);
            }
            _ if name.word() == Some("moment") => "a moment stands in `during` or in a comparison",
            _ => "the operators are + - * / div rem ** abs min max; literals do not nest",
        };
        self.report.refuse(name.position(), "operator", format!("unknown operator {name}"), hint)
    }
}
