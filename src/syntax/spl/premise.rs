//! Reads the premises of a rule, each on its own.

use super::aggregate::AggregateOutline;
use super::expression::{ExpressionReader, Place};
use super::form::{Form, Items};
use super::literal::{Outline, Sign, only_literal, refuse_keyword};
use super::report::{Read, Refused};
use super::time;
use super::vocabulary::Keyword;
use super::written::WrittenPremise;
use crate::syntax::Negation;
use crate::theory::{
    Aggregate, Aggregation, Atom, Comparison, Deadline, Expression, Order, Position, Premise, Sort,
    Term, Variable,
};

type Body = Vec<WrittenPremise>;

pub(super) struct PremiseReader<'r> {
    pub negation: Negation,
    pub expressions: ExpressionReader<'r>,
}

impl PremiseReader<'_> {
    /// Reads `()`, `(and …)` or one premise.
    pub fn body(&mut self, form: Form<'_>, body: &mut Body) -> Read<()> {
        // The comparisons that Allen's relations stand for go last, where windows have values.
        let mut relations = Vec::new();
        let read = self.conjunct(form, body, &mut relations);
        body.append(&mut relations);
        read
    }

    fn conjunct(&mut self, form: Form<'_>, body: &mut Body, relations: &mut Body) -> Read<()> {
        let (mut rest, position) = (form.items(), form.position());
        let first = rest.next().unwrap_or(form);
        let written = match keyword_of(form) {
            _ if form.is_list() && form.items().is_empty() => return Ok(()),
            Some(Keyword::And) => {
                // Each part is read even if an earlier one was refused, to report all errors.
                let parts = rest.map(|part| self.conjunct(part, body, relations));
                return parts.fold(Ok(()), Read::and);
            }
            Some(Keyword::Or) if !rest.is_empty() => {
                self.nest(Premise::Or(Box::default()), rest, position)?
            }
            Some(Keyword::Aggregate) if first.text() == "agg" && !rest.is_empty() => {
                let outline = AggregateOutline::of_agg(form, rest, self.expressions.report)?;
                self.aggregate(outline, position)?
            }
            Some(Keyword::Unless) => {
                let inner = only_literal(first, rest, self.expressions.report)?;
                self.unless(inner, position)?
            }
            Some(Keyword::Bind) => self.bind(first, rest, position)?,
            Some(Keyword::Compare(comparison)) => {
                WrittenPremise::new(self.comparison(comparison, first, rest)?, position)
            }
            _ => return self.literal_or_test(form, body, relations),
        };
        body.push(written);
        Ok(())
    }

    /// A premise with a part for each of these forms.
    fn nest<'a>(
        &mut self,
        premise: Premise,
        forms: impl IntoIterator<Item = Form<'a>>,
        position: Position,
    ) -> Read<WrittenPremise> {
        let (mut written, mut read) = (WrittenPremise::new(premise, position), Ok(()));
        for form in forms {
            let mut part = Vec::new();
            read = read.and(self.body(form, &mut part));
            written.parts.push(part);
        }
        read?;
        if !matches!(written.premise, Premise::Or(_)) && written.parts[0].is_empty() {
            let (message, hint) = ("this premise has an empty body", "write a premise in it");
            return Err(self.expressions.report.refuse(position, "shape", message, hint));
        }
        Ok(written)
    }

    fn literal_or_test(
        &mut self,
        form: Form<'_>,
        body: &mut Body,
        relations: &mut Body,
    ) -> Read<()> {
        let position = form.position();
        if let Some(condition) = ExpressionReader::tested_condition(form) {
            let condition = Box::new(self.expressions.condition(condition)?);
            body.push(WrittenPremise::new(Premise::Test(condition), position));
            return Ok(());
        }
        let outline = Outline::read(form, self.expressions.report)?;
        if let Some((tests, windows)) = self.allen_relation(&outline) {
            if outline.sign != Sign::Positive {
                return Err(self.refuse_negated_relation(position));
            }
            let bounds = windows.map(|window| self.expressions.scope.mention_window(window));
            relations.extend(tests.iter().map(|&(left, comparison, right)| {
                let sides = [left, right].map(|at| Expression::Variable(bounds.as_flattened()[at]));
                WrittenPremise::new(
                    Premise::Compare(comparison, Order::Time, sides.into()),
                    position,
                )
            }));
            return Ok(());
        }
        let is_not = outline.sign == Sign::Not && self.negation == Negation::Absent;
        let atom = self.expressions.atom(outline, Place::PremiseArgument)?;
        let premise = match is_not {
            true => Premise::Unless(Atom { negated: false, ..atom }),
            false => Premise::Holds(atom),
        };
        body.push(WrittenPremise { is_not, ..WrittenPremise::new(premise, position) });
        Ok(())
    }

    fn allen_relation<'a>(
        &self,
        outline: &Outline<'a>,
    ) -> Option<(&'static [time::BoundTest], [Form<'a>; 2])> {
        let windows = outline.arguments.exactly().filter(|_| outline.window.is_none())?;
        let tests = time::allen_relation(&outline.predicate)?;
        let is_window = |&window: &Form<'_>| self.expressions.scope.is_window(window);
        windows.iter().all(is_window).then_some((tests, windows))
    }

    fn refuse_negated_relation(&mut self, position: Position) -> Refused {
        let message = "a relation between windows is a comparison, and cannot be negated";
        let hint = "conclude a literal from the relation with another rule, and negate that";
        self.expressions.report.refuse(position, "REQ-011", message, hint)
    }

    fn unless(&mut self, inner: Form<'_>, position: Position) -> Read<WrittenPremise> {
        let mut rest = inner.items();
        let first = rest.next().unwrap_or(inner);
        match keyword_of(inner) {
            Some(keyword @ (Keyword::And | Keyword::Or)) if !keyword.is_free_with(rest.count()) => {
                return self.nest(Premise::UnlessAll(Box::default()), [inner], position);
            }
            Some(test @ (Keyword::Bind | Keyword::Compare(_))) => {
                return Err(refuse_keyword(test, first, rest, true, self.expressions.report));
            }
            _ => {}
        }
        let outline = Outline::read(inner, self.expressions.report)?;
        if self.allen_relation(&outline).is_some() {
            return Err(self.refuse_negated_relation(inner.position()));
        }
        let atom = self.expressions.atom(outline, Place::PremiseArgument)?;
        Ok(WrittenPremise::new(Premise::Unless(atom), position))
    }

    fn comparison(
        &mut self,
        comparison: Comparison,
        name: Form<'_>,
        rest: Items<'_>,
    ) -> Read<Premise> {
        let forms @ [left, right] = self.two(name, rest)?;
        let is_ordering = !matches!(comparison, Comparison::Equal | Comparison::NotEqual);
        if let Some(at) = forms.into_iter().position(time::is_now).filter(|_| is_ordering) {
            let value = self.expressions.expression(forms[1 - at], Place::Value)?;
            let comparison = if at == 1 { comparison.mirrored() } else { comparison };
            let deadline = Deadline { comparison, value, is_mirrored: at == 1 };
            if let Some(Ok(Err(fault))) =
                deadline.value.evaluate_constant().map(|it| it.map(|it| deadline.flips_at(&it)))
            {
                let hint = "write a time as `(moment \"2027-03-01\")`";
                return Err(self.expressions.report.refuse(
                    forms[1 - at].position(),
                    "clock",
                    fault.to_string(),
                    hint,
                ));
            }
            return Ok(Premise::Clock(Box::new(deadline)));
        }
        let order =
            if forms.into_iter().any(time::is_moment) { Order::Time } else { Order::Natural };
        let left = self.expressions.expression(left, Place::Value)?;
        let sides = [left, self.expressions.expression(right, Place::Value)?];
        if order == Order::Natural && is_ordering {
            self.expressions.check_ordered(&sides, name)?;
        }
        Ok(Premise::Compare(comparison, order, Box::new(sides)))
    }

    fn two<'a>(&mut self, name: Form<'_>, rest: Items<'a>) -> Read<[Form<'a>; 2]> {
        rest.exactly().ok_or_else(|| self.expressions.refuse_arity(name, 2..=2, rest))
    }

    fn bind(
        &mut self,
        name: Form<'_>,
        rest: Items<'_>,
        position: Position,
    ) -> Read<WrittenPremise> {
        let [target, value] = self.two(name, rest)?;
        if let Some(("fold", _)) = value.call() {
            let outline = AggregateOutline::of_fold(target, value, self.expressions.report)?;
            return self.aggregate(outline, position);
        }
        let target =
            self.target(target, "`bind`", "write `(bind ?v EXPRESSION)`, or compare with `=`")?;
        let value = self.expressions.expression(value, Place::Value)?;
        Ok(WrittenPremise::new(Premise::Bind(target, value), position))
    }

    fn target(&mut self, form: Form<'_>, binder: &str, hint: &str) -> Read<Variable> {
        let variable = form.variable().map(|_| self.expressions.expression(form, Place::Value));
        if let Some(Expression::Variable(variable)) = variable.transpose()? {
            return Ok(variable);
        }
        let message = format!("{binder} gives a value to a variable, and {form} is not one");
        Err(self.expressions.report.refuse(form.position(), "shape", message, hint))
    }

    fn aggregate(
        &mut self,
        outline: AggregateOutline<'_>,
        position: Position,
    ) -> Read<WrittenPremise> {
        let AggregateOutline { result, operation, value, body, initial, needs_rows } = outline;
        let result = self.target(result, "an aggregate", "name the result, and then compare it")?;
        let value = match (value, operation) {
            (None, _) => Expression::Constant(Term::integer(1)),
            (Some(value), Aggregation::Sum | Aggregation::Average) => {
                self.expressions.expression(value, Place::Operand(Sort::Number))?
            }
            (Some(value), _) => self.expressions.expression(value, Place::Value)?,
        };
        let aggregate = Aggregate {
            result,
            operation,
            value,
            body: Box::default(),
            group: Box::default(),
            group_is_given: false,
            tuple: None,
            initial,
            needs_rows,
            order: Order::Natural,
        };
        self.nest(Premise::Aggregate(Box::new(aggregate)), [body], position)
    }
}

fn keyword_of(form: Form<'_>) -> Option<Keyword> {
    Keyword::of(form.call()?.0)
}
