//! The two spellings of an aggregate, `agg` and Spindle's `fold`.

use super::form::{Form, Items};
use super::report::{Read, Report};
use super::term;
use super::vocabulary::AGGREGATIONS;
use crate::theory::{Aggregation, Term};

/// An aggregate whose expression and body are still to be read.
pub(super) struct AggregateOutline<'a> {
    pub result: Form<'a>,
    pub operation: Aggregation,
    /// `None` for a bare count.
    pub value: Option<Form<'a>>,
    pub body: Form<'a>,
    pub initial: Option<Term>,
    pub needs_rows: bool,
}

impl<'a> AggregateOutline<'a> {
    /// Reads `(agg ?out OP EXPR BODY)`.
    pub fn of_agg(form: Form<'a>, rest: Items<'a>, report: &mut Report) -> Read<Self> {
        let (result, name, value, body) = match (rest.exactly(), rest.exactly()) {
            (Some([result, name, value, body]), _) => (result, name, Some(value), body),
            (_, Some([result, name, body])) if name.word() == Some("count") => {
                (result, name, None, body)
            }
            _ => {
                let message = "`agg` takes a variable, an operation, an expression and one body";
                let hint = "write `(agg ?total sum ?x (p _ ?x))`; join premises with `(and …)`";
                return Err(report.refuse(form.position(), "shape", message, hint));
            }
        };
        let Some(&(_, operation)) = AGGREGATIONS.iter().find(|it| name.word() == Some(it.0)) else {
            let hint = "write sum, count, count-distinct, avg, min-of or max-of";
            let message = format!("unknown aggregate {name}");
            return Err(report.refuse(name.position(), "operator", message, hint));
        };
        Ok(Self { result, operation, value, body, initial: None, needs_rows: false })
    }

    /// Reads `(fold STEP EXPR :from BODY :initial N)`, whose options come in any order.
    pub fn of_fold(result: Form<'a>, fold: Form<'a>, report: &mut Report) -> Read<Self> {
        let mut items = fold.items().skip(1);
        let operation = match items.next().and_then(Form::word) {
            Some("+") => Some(Aggregation::Sum),
            Some("min") => Some(Aggregation::Minimum),
            Some("max") => Some(Aggregation::Maximum),
            _ => None,
        };
        let value = items.next();
        let (mut body, mut initial, mut needs_rows, mut is_sound) = (None, None, false, true);
        while let Some(option) = items.next() {
            is_sound &= match option.word() {
                Some(":from") => items.next().is_some_and(|it| body.replace(it).is_none()),
                Some(":initial") => items.next().is_some_and(|it| initial.replace(it).is_none()),
                Some(":require-nonempty") => !std::mem::replace(&mut needs_rows, true),
                _ => false,
            };
        }
        let is_constant = |form: &Form<'_>| !form.is_list() && form.variable().is_none();
        is_sound &= initial.as_ref().is_none_or(is_constant) && initial.is_some() != needs_rows;
        let (Some(operation), Some(body), true) = (operation, body, is_sound) else {
            let message = "`fold` takes `+`, `min` or `max`, an expression, `:from BODY`, and \
                either `:initial CONSTANT` or `:require-nonempty`";
            let hint = "write `(bind ?total (fold + ?x :from (p _ ?x) :initial 0))`";
            return Err(report.refuse(fold.position(), "shape", message, hint));
        };
        let initial = match initial.map(|it| Ok((it, term::constant(it, report)?))).transpose()? {
            Some((form, Term::Symbol(_) | Term::Null(_))) if operation == Aggregation::Sum => {
                let message = format!("{form} is no number, so no sum can start with it");
                return Err(report.refuse(form.position(), "operand", message, "write a number"));
            }
            initial => initial.map(|(_, term)| term),
        };
        Ok(Self { result, operation, value, body, initial, needs_rows })
    }
}
