//! Parses the premises of a rule. Checks that need the whole rule are in `checks`.

use super::expression::{ExpressionContext, ExpressionParser};
use super::literal::{LiteralForm, Sign, only_literal, refuse_keyword};
use super::{term, time};
use crate::syntax::Negation;
use crate::syntax::report::{ErrorReported, Parsed, Report};
use crate::syntax::spl::checks::ParsedPremise;
use crate::syntax::spl::lexer::{AGGREGATIONS, Form, Items, Keyword};
use crate::theory::{
    Aggregate, Aggregation, Atom, ClockComparison, Comparison, Expression, Order, Position,
    Premise, Sort, Term, Variable,
};

type Conjunction = Vec<ParsedPremise>;

pub(super) struct PremiseParser<'r> {
    pub negation: Negation,
    pub expressions: ExpressionParser<'r>,
}

impl PremiseParser<'_> {
    /// Parses `()`, `(and …)` or one premise.
    pub fn body(&mut self, form: Form<'_>, body: &mut Conjunction) -> Parsed<()> {
        // Allen's relations expand to comparisons. These go last, where the windows are already
        // bound.
        let mut relations = Vec::new();
        let read = self.conjunct(form, body, &mut relations);
        body.append(&mut relations);
        read
    }

    fn conjunct(
        &mut self,
        form: Form<'_>,
        body: &mut Conjunction,
        relations: &mut Conjunction,
    ) -> Parsed<()> {
        let (mut rest, position) = (form.items(), form.position());
        let first = rest.next().unwrap_or(form);
        let written = match keyword_of(form) {
            _ if form.is_list() && form.items().is_empty() => return Ok(()),
            Some(Keyword::And) => {
                // Each part is parsed even if an earlier one failed, so that all errors are
                // reported.
                let parts = rest.map(|part| self.conjunct(part, body, relations));
                return parts.fold(Ok(()), Parsed::and);
            }
            Some(Keyword::Or) if !rest.is_empty() => {
                self.nest(Premise::Or(Box::default()), rest, position)?
            }
            Some(Keyword::Aggregate) if first.text() == "agg" && !rest.is_empty() => {
                let outline = AggregateForm::of_agg(form, rest, self.expressions.report)?;
                self.aggregate(outline, position)?
            }
            Some(Keyword::Unless) => {
                let inner = only_literal(first, rest, self.expressions.report)?;
                self.unless(inner, position)?
            }
            Some(Keyword::Bind) => self.bind(first, rest, position)?,
            Some(Keyword::Compare(comparison)) => {
                let chain = self.chain(comparison, first, rest)?;
                body.extend(chain.into_iter().map(|it| ParsedPremise::new(it, position)));
                return Ok(());
            }
            _ => return self.literal_or_test(form, body, relations),
        };
        body.push(written);
        Ok(())
    }

    /// Builds a nested premise with one body for each of the forms.
    fn nest<'a>(
        &mut self,
        premise: Premise,
        forms: impl IntoIterator<Item = Form<'a>>,
        position: Position,
    ) -> Parsed<ParsedPremise> {
        let (mut written, mut read) = (ParsedPremise::new(premise, position), Ok(()));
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
        body: &mut Conjunction,
        relations: &mut Conjunction,
    ) -> Parsed<()> {
        let position = form.position();
        if let Some(condition) = ExpressionParser::tested_condition(form) {
            let condition = Box::new(self.expressions.condition(condition)?);
            body.push(ParsedPremise::new(Premise::Test(condition), position));
            return Ok(());
        }
        let outline = LiteralForm::parse(form, self.expressions.report)?;
        if let Some((tests, windows)) = self.allen_relation(&outline) {
            if outline.sign != Sign::Positive {
                return Err(self.refuse_negated_relation(position));
            }
            let bounds = windows.map(|window| self.expressions.scope.mention_window(window));
            relations.extend(tests.iter().map(|&(left, comparison, right)| {
                let sides = [left, right].map(|at| Expression::Variable(bounds.as_flattened()[at]));
                ParsedPremise::new(
                    Premise::Compare(comparison, Order::Time, sides.into()),
                    position,
                )
            }));
            return Ok(());
        }
        let is_not = matches!(outline.sign, Sign::Not | Sign::NotPermitted)
            && self.negation == Negation::Absent;
        let atom = self.expressions.atom(outline, ExpressionContext::PremiseArgument)?;
        let premise = match is_not {
            true => Premise::Unless(Atom { negated: !atom.negated, ..atom }),
            false => Premise::Holds(atom),
        };
        body.push(ParsedPremise { is_not, ..ParsedPremise::new(premise, position) });
        Ok(())
    }

    fn allen_relation<'a>(
        &self,
        outline: &LiteralForm<'a>,
    ) -> Option<(&'static [time::BoundTest], [Form<'a>; 2])> {
        let windows = outline.arguments.exactly().filter(|_| outline.window.is_none())?;
        let tests = time::allen_relation(&outline.predicate)?;
        let is_window = |&window: &Form<'_>| self.expressions.scope.is_window(window);
        windows.iter().all(is_window).then_some((tests, windows))
    }

    fn refuse_negated_relation(&mut self, position: Position) -> ErrorReported {
        let message = "a relation between windows is a comparison, and cannot be negated";
        let hint = "conclude a literal from the relation with another rule, and negate that";
        self.expressions.report.refuse(position, "REQ-011", message, hint)
    }

    fn unless(&mut self, inner: Form<'_>, position: Position) -> Parsed<ParsedPremise> {
        let mut rest = inner.items();
        let first = rest.next().unwrap_or(inner);
        match keyword_of(inner) {
            Some(keyword @ (Keyword::And | Keyword::Or))
                if !keyword.is_predicate_with(rest.count()) =>
            {
                return self.nest(Premise::UnlessAll(Box::default()), [inner], position);
            }
            Some(test @ (Keyword::Bind | Keyword::Compare(_))) => {
                return Err(refuse_keyword(test, first, rest, true, self.expressions.report));
            }
            _ => {}
        }
        let outline = LiteralForm::parse(inner, self.expressions.report)?;
        if self.allen_relation(&outline).is_some() {
            return Err(self.refuse_negated_relation(inner.position()));
        }
        let atom = self.expressions.atom(outline, ExpressionContext::PremiseArgument)?;
        Ok(ParsedPremise::new(Premise::Unless(atom), position))
    }

    /// Parses `(< A B C …)` into a comparison for each adjacent pair of operands.
    fn chain(
        &mut self,
        comparison: Comparison,
        name: Form<'_>,
        operands: Items<'_>,
    ) -> Parsed<Vec<Premise>> {
        let arity = 2..=if is_ordering(comparison) { usize::MAX } else { 2 };
        if !arity.contains(&operands.count()) {
            return Err(self.expressions.refuse_arity(name, arity, operands));
        }
        let pairs = operands.zip(operands.skip(1));
        pairs.map(|(left, right)| self.comparison(comparison, name, [left, right])).collect()
    }

    fn comparison(
        &mut self,
        comparison: Comparison,
        name: Form<'_>,
        forms @ [left, right]: [Form<'_>; 2],
    ) -> Parsed<Premise> {
        let is_ordering = is_ordering(comparison);
        if let Some(at) = forms.into_iter().position(time::is_now).filter(|_| is_ordering) {
            let value = self.expressions.expression(forms[1 - at], ExpressionContext::Value)?;
            let comparison = if at == 1 { comparison.mirrored() } else { comparison };
            let deadline = ClockComparison { comparison, value, is_mirrored: at == 1 };
            if let Some(Ok(Err(problem))) =
                deadline.value.evaluate_constant().map(|it| it.map(|it| deadline.flips_at(&it)))
            {
                let hint = "write a time as `(moment \"2027-03-01\")`";
                return Err(self.expressions.report.refuse(
                    forms[1 - at].position(),
                    "clock",
                    problem.to_string(),
                    hint,
                ));
            }
            return Ok(Premise::Clock(Box::new(deadline)));
        }
        let order =
            if forms.into_iter().any(time::is_moment) { Order::Time } else { Order::Natural };
        let left = self.expressions.expression(left, ExpressionContext::Value)?;
        let sides = [left, self.expressions.expression(right, ExpressionContext::Value)?];
        if order == Order::Natural && is_ordering {
            self.expressions.check_ordered(sides.each_ref(), name)?;
        }
        Ok(Premise::Compare(comparison, order, Box::new(sides)))
    }

    fn two<'a>(&mut self, name: Form<'_>, rest: Items<'a>) -> Parsed<[Form<'a>; 2]> {
        rest.exactly().ok_or_else(|| self.expressions.refuse_arity(name, 2..=2, rest))
    }

    fn bind(
        &mut self,
        name: Form<'_>,
        rest: Items<'_>,
        position: Position,
    ) -> Parsed<ParsedPremise> {
        let [target, value] = self.two(name, rest)?;
        if let Some(("fold", _)) = value.call() {
            let outline = AggregateForm::of_fold(target, value, self.expressions.report)?;
            return self.aggregate(outline, position);
        }
        let target =
            self.target(target, "`bind`", "write `(bind ?v EXPRESSION)`, or compare with `=`")?;
        let value = self.expressions.expression(value, ExpressionContext::Value)?;
        Ok(ParsedPremise::new(Premise::Bind(target, value), position))
    }

    fn target(&mut self, form: Form<'_>, binder: &str, hint: &str) -> Parsed<Variable> {
        let variable =
            form.variable().map(|_| self.expressions.expression(form, ExpressionContext::Value));
        if let Some(Expression::Variable(variable)) = variable.transpose()? {
            return Ok(variable);
        }
        let message = format!("{binder} gives a value to a variable, and {form} is not one");
        Err(self.expressions.report.refuse(form.position(), "shape", message, hint))
    }

    fn aggregate(
        &mut self,
        outline: AggregateForm<'_>,
        position: Position,
    ) -> Parsed<ParsedPremise> {
        let AggregateForm { result, operation, value, body, initial, needs_rows } = outline;
        let result = self.target(result, "an aggregate", "name the result, and then compare it")?;
        let value = match (value, operation) {
            (None, _) => Expression::Constant(Term::integer(1)),
            (Some(value), Aggregation::Sum | Aggregation::Average) => {
                self.expressions.expression(value, ExpressionContext::Operand(Sort::Number))?
            }
            (Some(value), _) => self.expressions.expression(value, ExpressionContext::Value)?,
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

fn is_ordering(comparison: Comparison) -> bool {
    !matches!(comparison, Comparison::Equal | Comparison::NotEqual)
}

fn keyword_of(form: Form<'_>) -> Option<Keyword> {
    Keyword::of(form.call()?.0)
}

/// The parts of an `agg` or of Spindle's `fold`, before its expression and body are parsed.
pub(super) struct AggregateForm<'a> {
    pub result: Form<'a>,
    pub operation: Aggregation,
    /// `None` for a bare count.
    pub value: Option<Form<'a>>,
    pub body: Form<'a>,
    pub initial: Option<Term>,
    pub needs_rows: bool,
}

impl<'a> AggregateForm<'a> {
    /// Parses `(agg ?out OP EXPR BODY)`.
    pub fn of_agg(form: Form<'a>, rest: Items<'a>, report: &mut Report) -> Parsed<Self> {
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

    /// Parses `(fold STEP EXPR :from BODY :initial N)`, whose options come in any order.
    pub fn of_fold(result: Form<'a>, fold: Form<'a>, report: &mut Report) -> Parsed<Self> {
        let mut items = fold.items().skip(1);
        let operation = match items.next().and_then(Form::word) {
            Some("+") => Some(Aggregation::Sum),
            Some("min") => Some(Aggregation::Minimum),
            Some("max") => Some(Aggregation::Maximum),
            _ => None,
        };
        let value = items.next();
        let (mut body, mut initial, mut needs_rows, mut is_valid) = (None, None, false, true);
        while let Some(option) = items.next() {
            is_valid &= match option.word() {
                Some(":from") => items.next().is_some_and(|it| body.replace(it).is_none()),
                Some(":initial") => items.next().is_some_and(|it| initial.replace(it).is_none()),
                Some(":require-nonempty") => !std::mem::replace(&mut needs_rows, true),
                _ => false,
            };
        }
        let is_constant = |form: &Form<'_>| !form.is_list() && form.variable().is_none();
        is_valid &= initial.as_ref().is_none_or(is_constant) && initial.is_some() != needs_rows;
        let (Some(operation), Some(body), true) = (operation, body, is_valid) else {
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
