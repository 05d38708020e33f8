//! Parses the literals, expressions and conditions inside a rule.

use std::ops::RangeInclusive;

use super::expansion::Definitions;
use super::literal::{Bounds, LiteralForm, refuse_keyword};
use super::{mentions, term, time};
use crate::syntax::outline::Role;
use crate::syntax::report::{ErrorReported, Parsed, Report};
use crate::syntax::spl::checks::RuleScope;
use crate::syntax::spl::lexer::{Form, Items, Keyword};
use crate::theory::{Atom, Condition, Expression, Operator, Sort, TermKind, Undefined, Window};

/// The context of an expression, which determines the forms that are allowed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ExpressionContext {
    PremiseArgument,
    HeadArgument,
    /// In `bind`, or on one side of a comparison.
    Value,
    Operand(Sort),
}

pub(super) struct ExpressionParser<'r> {
    pub scope: &'r mut RuleScope,
    pub definitions: &'r mut Definitions,
    pub report: &'r mut Report,
}

impl ExpressionParser<'_> {
    pub fn atom(&mut self, outline: LiteralForm<'_>, context: ExpressionContext) -> Parsed<Atom> {
        let LiteralForm { predicate, name, arguments, sign, window } = outline;
        let role = if context == ExpressionContext::HeadArgument { Role::Head } else { Role::Use };
        mentions::literal(name, arguments, role, self.report);
        let mut columns = Vec::with_capacity(arguments.count() + window.map_or(0, |_| 2));
        for argument in arguments {
            columns.push(self.expression(argument, context)?);
        }
        if let Some(bounds) = window {
            columns.extend(self.window(bounds, context)?);
        }
        let (negated, windowed) = (sign.is_negated(), window.is_some());
        Ok(Atom { predicate, columns: columns.into(), negated, windowed })
    }

    fn window(
        &mut self,
        bounds: Bounds<'_>,
        context: ExpressionContext,
    ) -> Parsed<[Expression; 2]> {
        let [start, end] = match bounds {
            Bounds::Whole(whole) if self.scope.is_window(whole) => {
                return Ok(self.scope.mention_window(whole).map(Expression::Variable));
            }
            Bounds::Whole(wildcard) => [wildcard; 2],
            Bounds::Pair(pair) => pair,
        };
        let window = [self.bound(start, context)?, self.bound(end, context)?];
        match &window {
            [Expression::Constant(from), Expression::Constant(to)]
                if Window::between(from, to).is_none() =>
            {
                Err(time::refuse_backwards(start.position(), self.report))
            }
            _ => Ok(window),
        }
    }

    fn bound(&mut self, form: Form<'_>, context: ExpressionContext) -> Parsed<Expression> {
        let varies = form.is_list() || form.variable().is_some() || form.word() == Some("_");
        if varies {
            let bound = self.expression(form, context)?;
            if let Expression::Variable(variable) = bound {
                self.scope.note_bound(variable);
            }
            return Ok(bound);
        }
        Ok(Expression::Constant(Window::bound_to_term(time::bound(form, self.report)?)))
    }

    pub fn expression(&mut self, form: Form<'_>, context: ExpressionContext) -> Parsed<Expression> {
        let (code, problem, hint) = match form.word() {
            Some("_") if context == ExpressionContext::PremiseArgument => {
                return Ok(Expression::Wildcard);
            }
            Some("_") => (
                "unsafe-variable",
                "has no value, so it can only be an argument of a premise",
                "use a named variable that a premise gives a value",
            ),
            Some("?") => ("shape", "is a variable without a name", "write `?x`, with no space"),
            // Arithmetic on a window variable is not refused here. The order check disables the
            // rule instead.
            _ if context != ExpressionContext::Operand(Sort::Number)
                && self.scope.is_window(form) =>
            {
                (
                    "window",
                    "is a whole window, which only `during` and Allen's relations take",
                    "name its ends instead: `(during L ?start ?end)`",
                )
            }
            _ if form.variable().is_some() => {
                return Ok(Expression::Variable(self.scope.mention(form)));
            }
            _ => {
                let expression = match form.is_list() {
                    true => self.application(form)?,
                    false => Expression::Constant(term::constant(form, self.report)?),
                };
                if let ExpressionContext::Operand(sort) = context {
                    self.check_operand(&expression, sort, form)?;
                }
                return Ok(expression);
            }
        };
        Err(self.report.refuse(form.position(), code, format!("{form} {problem}"), hint))
    }

    /// Refuses an operand whose text already shows that it has the wrong sort.
    fn check_operand(&mut self, operand: &Expression, sort: Sort, form: Form<'_>) -> Parsed<()> {
        let detail = || match operand {
            Expression::Constant(term) => sort.error_detail(term),
            _ => None,
        };
        let (message, hint) = match sort.check_expression(operand) {
            Ok(()) => return Ok(()),
            Err(Undefined::WrongKind { wanted: TermKind::Number, found })
                if !form.is_list() && found != TermKind::Date =>
            {
                let message = format!("{form} is a symbol, and arithmetic needs numbers");
                (message, "write a number, or a variable with its `?`".to_owned())
            }
            Err(cause) => (
                format!("{form} does not fit here: {cause}"),
                detail()
                    .unwrap_or_else(|| "check the order of the operands, and any `?`".to_owned()),
            ),
        };
        Err(self.report.refuse(form.position(), "operand", message, hint))
    }

    /// Refuses an ordering comparison between a function's result and a term of another kind.
    pub fn check_ordered(&mut self, sides: [&Expression; 2], name: Form<'_>) -> Parsed<()> {
        let is_function =
            |side: &Expression| matches!(side, Expression::Apply(it, _) if !it.is_arithmetic());
        let kinds = sides.map(|side| match side {
            Expression::Constant(term) => Some(TermKind::of(term)),
            Expression::Apply(operator, _) => operator.result()?.kind(),
            _ => None,
        });
        match kinds {
            [Some(left), Some(right)]
                if (left == TermKind::Number) != (right == TermKind::Number)
                    && sides.into_iter().any(is_function) =>
            {
                let message =
                    format!("{name} can never hold: {}", Undefined::Unordered(left, right));
                Err(self.report.refuse(name.position(), "operand", message, "convert one side"))
            }
            _ => Ok(()),
        }
    }

    fn application(&mut self, form: Form<'_>) -> Parsed<Expression> {
        let mut operands = form.items();
        let name = operands.next().unwrap_or(form);
        if time::is_now(form) {
            let message = "`(now)` may stand only as one whole side of `<`, `<=`, `>` or `>=`";
            let hint = "compare it with the time at which something starts or ends, as in `(< (now) (+ ?start 3600000))`";
            return Err(self.report.refuse(form.position(), "clock", message, hint));
        }
        if time::is_constant_moment(form) {
            return Ok(Expression::Constant(Window::bound_to_term(time::bound(
                form,
                self.report,
            )?)));
        }
        let word = name.word().unwrap_or_default();
        match Operator::named(word) {
            Some(operator) if operator.result().is_some() => {
                Ok(Expression::Apply(operator, self.operands(operator, name, operands)?))
            }
            Some(_) => {
                let message = format!("{name} is a condition, and has no value");
                let hint =
                    "write the premise `(test (CONDITION …))` or `(test (not (CONDITION …)))`";
                Err(self.report.refuse(name.position(), "operator", message, hint))
            }
            None if word == "if" => self.choice(name, operands),
            None if self.definitions.has(word) => self.expand(name, operands),
            None => Err(self.refuse_operator(name, operands, false)),
        }
    }

    fn operands(
        &mut self,
        operator: Operator,
        name: Form<'_>,
        forms: Items<'_>,
    ) -> Parsed<Box<[Expression]>> {
        if !operator.arity().contains(&forms.count()) {
            return Err(self.refuse_arity(name, operator.arity(), forms));
        }
        let operands = forms.enumerate().map(|(index, form)| {
            let is_plain = operator.is_arithmetic() || !self.scope.is_window(form);
            self.expression(
                form,
                if is_plain {
                    ExpressionContext::Operand(operator.operand(index))
                } else {
                    ExpressionContext::Value
                },
            )
        });
        operands.collect()
    }

    /// The condition of a premise `(test (CONDITION …))`. Any other `(test …)` is an ordinary
    /// literal.
    pub fn tested_condition(premise: Form<'_>) -> Option<Form<'_>> {
        let [condition] = premise.call().filter(|call| call.0 == "test")?.1.exactly()?;
        let is_value = Operator::named(condition.call()?.0).is_some_and(|it| it.result().is_some());
        (!is_value).then_some(condition)
    }

    pub fn condition(&mut self, mut form: Form<'_>) -> Parsed<Condition> {
        let mut negated = false;
        loop {
            let mut rest = form.items();
            let name = rest.next().unwrap_or(form);
            let word = name.word().filter(|_| form.is_list());
            if word.and_then(Keyword::of) == Some(Keyword::Not) {
                [form] = rest.exactly().ok_or_else(|| self.refuse_arity(name, 1..=1, rest))?;
                negated = !negated;
                continue;
            }
            let Some(operator) = word.and_then(Operator::named).filter(|it| it.result().is_none())
            else {
                return Err(self.refuse_operator(name, rest, true));
            };
            return Ok(Condition {
                operator,
                operands: self.operands(operator, name, rest)?,
                negated,
            });
        }
    }

    pub fn refuse_arity(
        &mut self,
        name: Form<'_>,
        wanted: RangeInclusive<usize>,
        given: Items<'_>,
    ) -> ErrorReported {
        let in_words = |count: usize| match ["no", "one", "two", "three"].get(count) {
            Some(word) => (*word).to_owned(),
            None => count.to_string(),
        };
        let (wanted, last) = match wanted.into_inner() {
            (least, most) if least == most => (in_words(least), least),
            (least, usize::MAX) => (format!("at least {}", in_words(least)), least),
            (least, most) if most > least + 1 => {
                (format!("{} to {}", in_words(least), in_words(most)), most)
            }
            (least, most) => (format!("{} or {}", in_words(least), in_words(most)), most),
        };
        let noun = if last == 1 { "argument" } else { "arguments" };
        let message = format!("{name} takes {wanted} {noun}, not {}", given.count());
        self.report.refuse(name.position(), "arity", message, "check the parentheses")
    }

    fn refuse_operator(
        &mut self,
        name: Form<'_>,
        operands: Items<'_>,
        is_condition: bool,
    ) -> ErrorReported {
        let known = Operator::all().filter(|it| it.result().is_none() == is_condition);
        let known: Vec<_> = known.map(Operator::name).collect();
        let word = name.word().unwrap_or_default();
        let is_close =
            |known: &&&str| (4..20).contains(&word.len()) && strsim::osa_distance(word, known) == 1;
        let hint = match (Keyword::of(word), known.iter().find(is_close)) {
            (Some(keyword @ (Keyword::Aggregate | Keyword::Or)), _) => {
                return refuse_keyword(keyword, name, operands, false, self.report);
            }
            (Some(Keyword::Compare(_)), _) => {
                "a comparison is a premise of its own, or the condition of an `if`".to_owned()
            }
            _ if matches!(word, "sum" | "count" | "avg") => {
                format!("an aggregate is a premise: `(agg ?result {word} ?x BODY)`")
            }
            (_, Some(close)) => format!("did you mean `{close}`?"),
            _ if is_condition => format!("the conditions are {}", known.join(" ")),
            _ => format!("the operators are {}; literals do not nest", known.join(" ")),
        };
        let message =
            format!("unknown {} {name}", if is_condition { "condition" } else { "operator" });
        self.report.refuse(name.position(), "operator", message, hint)
    }
}
