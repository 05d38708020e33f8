//! The operators, comparisons and conditions of the model. `None` is no value.

use super::syntax::{Comparison, Condition, Operator, Value};

pub fn apply(operator: Operator, left: &Value, right: &Value) -> Option<Value> {
    if operator == Operator::JoinedLength {
        return Some(Value::Number(format!("{left}{right}").len() as i64));
    }
    if operator == Operator::Choice {
        let is_less = |one: &Value, other: &Value| {
            (one.as_number().is_some() == other.as_number().is_some()).then(|| one < other)
        };
        let is_left = *left == Value::Number(0)
            || is_less(left, right)? && is_less(right, &Value::Number(2))?;
        return Some(if is_left { left } else { right }.clone());
    }
    let (left, right) = (left.as_number()?, right.as_number()?);
    // The model's numbers are so small that a Float's quotient is never on the wrong side of a half.
    let quotient = || (right != 0).then(|| left as f64 / right as f64);
    Some(Value::Number(match operator {
        Operator::Add => left + right,
        Operator::Subtract => left - right,
        Operator::Multiply => left * right,
        Operator::Div => quotient()?.floor() as i64,
        Operator::Rem => left - right * quotient()?.floor() as i64,
        Operator::RoundedQuotient => quotient()?.round_ties_even() as i64,
        Operator::Letters => {
            let letters = "abc".get(left.try_into().ok()?..right.try_into().ok()?)?;
            return Some(Value::Symbol(letters.to_owned()));
        }
        Operator::Divide | Operator::JoinedLength | Operator::Choice => {
            unreachable!("{operator:?} gives no whole number here")
        }
    }))
}

pub fn compare(comparison: Comparison, left: &Value, right: &Value) -> bool {
    let ordered = matches!(
        (left, right),
        (Value::Number(_), Value::Number(_)) | (Value::Symbol(_), Value::Symbol(_))
    );
    match comparison {
        Comparison::Equal => left == right,
        Comparison::Unequal => left != right,
        Comparison::Less => ordered && left < right,
        Comparison::AtLeast => ordered && left >= right,
    }
}

pub fn holds(condition: Condition, operands: &[Value]) -> Option<bool> {
    match (condition, operands) {
        (Condition::IsNumber, [only]) => Some(only.as_number().is_some()),
        (Condition::OneOf, [first, rest @ ..]) => Some(rest.contains(first)),
        (Condition::StartsWith, [Value::Symbol(text), Value::Symbol(start)]) => {
            Some(text.starts_with(start))
        }
        _ => None,
    }
}
