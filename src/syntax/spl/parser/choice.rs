//! Parses `(if CONDITION THEN ELSE)`. The condition becomes an expression that has a truth value.

use super::expression::{ExpressionContext, ExpressionParser};
use super::time;
use crate::syntax::report::Parsed;
use crate::syntax::spl::lexer::{Form, Items, Keyword};
use crate::theory::{Comparison, Expression, Operator};

impl ExpressionParser<'_> {
    pub fn choice(&mut self, name: Form<'_>, operands: Items<'_>) -> Parsed<Expression> {
        let [condition, then, otherwise] =
            operands.exactly().ok_or_else(|| self.refuse_arity(name, 3..=3, operands))?;
        let operands = [
            self.truth_value(condition)?,
            self.expression(then, ExpressionContext::Value)?,
            self.expression(otherwise, ExpressionContext::Value)?,
        ];
        Ok(Expression::Apply(Operator::If, operands.into()))
    }

    fn truth_value(&mut self, form: Form<'_>) -> Parsed<Expression> {
        let mut operands = form.items();
        let name = operands.next().unwrap_or(form);
        let word = form.call().map(|call| call.0);
        let connective = match word.and_then(Keyword::of) {
            Some(Keyword::Compare(comparison)) => return self.chain(comparison, name, operands),
            Some(Keyword::And) => Operator::And,
            Some(Keyword::Or) => Operator::Or,
            Some(Keyword::Not) => Operator::IsFalse,
            _ if word.and_then(Operator::named).is_some_and(|it| it.result().is_none()) => {
                let condition = self.condition(form)?;
                return Ok(Expression::Apply(condition.operator, condition.operands));
            }
            _ => {
                let message = format!("{form} is not a condition, so `if` cannot test it");
                let hint = "write a comparison such as `(= ?x true)`, or a condition that `test` \
                    takes; only a premise can test a literal";
                return Err(self.report.refuse(form.position(), "operator", message, hint));
            }
        };
        if !connective.arity().contains(&operands.count()) {
            return Err(self.refuse_arity(name, connective.arity(), operands));
        }
        let operands = operands.map(|operand| self.truth_value(operand));
        Ok(Expression::Apply(connective, operands.collect::<Parsed<_>>()?))
    }

    fn chain(
        &mut self,
        comparison: Comparison,
        name: Form<'_>,
        forms: Items<'_>,
    ) -> Parsed<Expression> {
        let (natural, of_times) = match comparison {
            Comparison::Equal => (Operator::IsEqual, None),
            Comparison::NotEqual => (Operator::IsUnequal, None),
            Comparison::Less => (Operator::IsLess, Some(Operator::IsBefore)),
            Comparison::LessOrEqual => (Operator::IsAtMost, Some(Operator::IsNotAfter)),
            Comparison::Greater => (Operator::IsGreater, Some(Operator::IsAfter)),
            Comparison::GreaterOrEqual => (Operator::IsAtLeast, Some(Operator::IsNotBefore)),
        };
        if !natural.arity().contains(&forms.count()) {
            return Err(self.refuse_arity(name, natural.arity(), forms));
        }
        let operands = forms.map(|form| self.expression(form, ExpressionContext::Value));
        let operands: Box<[_]> = operands.collect::<Parsed<_>>()?;
        let has_times = forms.into_iter().any(time::is_moment)
            || operands.iter().any(|it| self.scope.is_bound(it));
        if of_times.is_some() && !has_times {
            operands.windows(2).try_for_each(|it| self.check_ordered([&it[0], &it[1]], name))?;
        }
        Ok(Expression::Apply(of_times.filter(|_| has_times).unwrap_or(natural), operands))
    }
}
