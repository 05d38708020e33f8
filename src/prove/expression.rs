//! Evaluates expressions and conditions on values that depend on the input. Where all operands are
//! constants, the engine's own evaluator computes the result.

use super::formula::{FALSE, Formula, TRUE, truth};
use super::value::{Cases, Encoding, Numeric, Outcome, Value};
use crate::theory::{Comparison, Expression, Operator, Order, Term};

/// The values of a rule's variables.
pub(super) type Slots = [Option<Value>];

fn certain(outcome: Outcome) -> Cases {
    vec![(TRUE, outcome)]
}

fn constant(term: Term) -> Outcome {
    Outcome::Value(Value::Constant(term))
}

fn unsupported(operator: Operator) -> Outcome {
    Outcome::Unsupported(format!("`{}` on a value that depends on the input", operator.name()))
}

fn is_rounding(operator: Operator) -> bool {
    use Operator::{Ceiling, Floor, Round, RoundHalfUp};
    matches!(operator, Round | RoundHalfUp | Floor | Ceiling)
}

fn as_constant(value: &Value) -> Option<Term> {
    if let Value::Constant(term) = value { Some(term.clone()) } else { None }
}

impl Encoding {
    /// The outcomes of an expression. None of them is a [`Value::Choice`].
    pub fn evaluate(&self, expression: &Expression, slots: &Slots) -> Cases {
        match expression {
            Expression::Constant(term) => certain(constant(term.clone())),
            Expression::Variable(variable) => match &slots[variable.index()] {
                Some(Value::Choice(cases)) => {
                    cases.iter().map(|(when, term)| (*when, constant(term.clone()))).collect()
                }
                Some(value) => certain(Outcome::Value(value.clone())),
                None => certain(Outcome::Unsupported("a variable before it has a value".into())),
            },
            Expression::Wildcard | Expression::Skolem(_) => {
                certain(Outcome::Unsupported("an existential variable".into()))
            }
            Expression::Apply(operator, operands) => self.call(*operator, operands, slots),
        }
    }

    pub fn call(&self, operator: Operator, operands: &[Expression], slots: &Slots) -> Cases {
        match (operator, operands) {
            (Operator::If, [condition, then, otherwise]) => {
                let branch = |it| self.evaluate(if it { then } else { otherwise }, slots);
                self.branch(self.evaluate(condition, slots), branch)
            }
            (Operator::And | Operator::Or, _) => {
                let decisive = operator == Operator::Or;
                let known = |it| certain(constant(Term::truth(it)));
                operands.iter().fold(known(!decisive), |so_far, operand| {
                    self.branch(so_far, |it| match it == decisive {
                        true => known(decisive),
                        false => self.branch(self.evaluate(operand, slots), known),
                    })
                })
            }
            (_, [Expression::Apply(Operator::Divide, parts), places @ ..])
                if is_rounding(operator) && parts.len() == 2 =>
            {
                let operands = parts.iter().chain(places);
                self.combine(operands, slots, |values| self.rounded_quotient(operator, values))
            }
            _ => self.combine(operands, slots, |values| self.apply(operator, values)),
        }
    }

    /// Applies a function to each combination of the outcomes of its operands.
    pub fn combine<'e>(
        &self,
        operands: impl IntoIterator<Item = &'e Expression>,
        slots: &Slots,
        function: impl Fn(&[Value]) -> Cases,
    ) -> Cases {
        let (f, mut results) = (&self.formulas, Cases::new());
        let mut combinations = vec![(TRUE, Vec::new())];
        for operand in operands {
            let (cases, mut longer) = (self.evaluate(operand, slots), Vec::new());
            if !self.spend(combinations.len().pow(2) / 100 + cases.len() * combinations.len()) {
                return results;
            }
            for (so_far, values) in &combinations {
                for (when, outcome) in cases.iter().cloned() {
                    match outcome {
                        Outcome::Value(value) => {
                            longer.push((f.and(*so_far, when), [&values[..], &[value]].concat()))
                        }
                        failure => results.push((f.and(*so_far, when), failure)),
                    }
                }
            }
            combinations = longer;
        }
        for (so_far, values) in combinations {
            results.extend(function(&values).into_iter().map(|it| (f.and(so_far, it.0), it.1)));
        }
        self.merged(results)
    }

    /// Continues each outcome of a condition.
    fn branch(&self, condition: Cases, next: impl Fn(bool) -> Cases) -> Cases {
        let mut results = Cases::new();
        for (when, outcome) in condition {
            let cases = match outcome {
                Outcome::Value(Value::Constant(term)) => {
                    term.as_truth().map_or(certain(Outcome::NoValue), &next)
                }
                Outcome::Value(_) => certain(unsupported(Operator::IsTrue)),
                failure => certain(failure),
            };
            results.extend(cases.into_iter().map(|it| (self.formulas.and(when, it.0), it.1)));
        }
        self.merged(results)
    }

    /// Joins the cases that have the same constant or no value, and leaves out impossible cases.
    fn merged(&self, cases: Cases) -> Cases {
        let mut merged = Cases::new();
        for (when, outcome) in cases.into_iter().filter(|it| it.0 != FALSE) {
            let is_same = |known: &&mut (Formula, Outcome)| match (&known.1, &outcome) {
                (Outcome::Value(Value::Constant(one)), Outcome::Value(Value::Constant(other))) => {
                    one.is_spelled_like(other)
                }
                (Outcome::NoValue, Outcome::NoValue) => true,
                _ => false,
            };
            if !self.spend(merged.len()) {
                break;
            }
            match merged.iter_mut().find(is_same) {
                Some(known) => known.0 = self.formulas.or(known.0, when),
                None => merged.push((when, outcome)),
            }
        }
        merged
    }

    /// The outcomes of a condition that holds under a formula, or that has failed.
    pub fn truth_cases(&self, holds: Result<Formula, Outcome>) -> Cases {
        let case = |when, value| (when, constant(Term::truth(value)));
        holds.map_or_else(certain, |it| vec![case(it, true), case(self.formulas.not(it), false)])
    }

    fn apply(&self, operator: Operator, values: &[Value]) -> Cases {
        if let Some(terms) = values.iter().map(as_constant).collect::<Option<Vec<_>>>() {
            return certain(operator.apply(terms).map_or(Outcome::NoValue, constant));
        }
        let (f, first) = (&self.formulas, &values[0]);
        let holds = match operator {
            Operator::IsEqual | Operator::OneOf => {
                f.any(values[1..].iter().map(|it| self.equal(first, it)))
            }
            Operator::IsUnequal => f.not(self.equal(first, &values[1])),
            Operator::IsNumber => truth(self.numeric(first).is_some()),
            Operator::IsLess => return self.ordered(Comparison::Less, values),
            Operator::IsAtMost => return self.ordered(Comparison::LessOrEqual, values),
            Operator::IsGreater => return self.ordered(Comparison::Greater, values),
            Operator::IsAtLeast => return self.ordered(Comparison::GreaterOrEqual, values),
            Operator::StartsWith | Operator::EndsWith | Operator::Includes | Operator::Matches => {
                return self.truth_cases(self.text_test(operator, values));
            }
            Operator::Fits => return self.fits(first, &values[1]),
            _ if operator.is_arithmetic() || is_rounding(operator) => {
                return self.numbers(values).map_or_else(certain, |it| self.compute(operator, &it));
            }
            _ => return certain(unsupported(operator)),
        };
        self.truth_cases(Ok(holds))
    }

    /// Compares each value with the next, until a comparison does not hold.
    fn ordered(&self, comparison: Comparison, values: &[Value]) -> Cases {
        values.windows(2).fold(self.truth_cases(Ok(TRUE)), |so_far, pair| {
            let next = || self.compare((comparison, Order::Natural), &pair[0], &pair[1]);
            self.branch(so_far, |it| self.truth_cases(if it { next() } else { Ok(FALSE) }))
        })
    }

    /// Lets the solver choose the result of a test that has a value for every symbol.
    fn text_test(&self, operator: Operator, values: &[Value]) -> Result<Formula, Outcome> {
        let f = &self.formulas;
        let [Value::Symbol(_) | Value::Date(_), Value::Constant(operand)] = values else {
            return Err(unsupported(operator));
        };
        operator.apply([Term::symbol(""), operand.clone()]).or(Err(unsupported(operator)))?;
        let reason = || format!("{} uses `{}` on an input", self.place.borrow(), operator.name());
        self.approximation.borrow_mut().get_or_insert_with(reason);
        let mut tests = self.text_tests.borrow_mut();
        let variable = *tests.entry((operator, values.to_vec())).or_insert_with(|| f.variable());
        Ok(f.equal(variable, f.integer(1)))
    }

    fn fits(&self, value: &Value, cell: &Value) -> Cases {
        let f = &self.formulas;
        let Value::Constant(cell) = cell else { return certain(unsupported(Operator::Fits)) };
        let Ok(test) = cell.as_unary_test() else { return certain(Outcome::NoValue) };
        let (mut passes, mut failure) = (FALSE, None);
        for alternative in &test.alternatives {
            let all = alternative.iter().try_fold(TRUE, |so_far, (comparison, operand)| {
                let operand = Value::Constant(operand.clone());
                Ok(f.and(so_far, self.compare((*comparison, Order::Natural), value, &operand)?))
            });
            match all {
                Ok(all) => passes = f.or(passes, all),
                Err(Outcome::NoValue) => failure = Some(Outcome::NoValue),
                Err(unsupported) => return certain(unsupported),
            }
        }
        let otherwise = failure.unwrap_or(constant(Term::truth(test.is_negated)));
        vec![(passes, constant(Term::truth(!test.is_negated))), (f.not(passes), otherwise)]
    }

    pub fn numbers(&self, values: &[Value]) -> Result<Vec<Numeric>, Outcome> {
        if values.iter().any(Value::may_be_float) {
            return Err(Outcome::Unsupported("arithmetic on a Float".into()));
        }
        values.iter().map(|it| self.numeric(it).ok_or(Outcome::NoValue)).collect()
    }

    fn whole(&self, value: i64) -> Numeric {
        Numeric {
            units: self.formulas.integer(value),
            scale: 0,
            bound: value.unsigned_abs().into(),
        }
    }

    fn compute(&self, operator: Operator, numbers: &[Numeric]) -> Cases {
        use Operator::{Absolute, Divide, FloorDivide, FloorRemainder, Subtract};
        let f = &self.formulas;
        let result = match (operator, numbers) {
            (_, &[number, ref places @ ..]) if is_rounding(operator) => {
                self.places(places).and_then(|it| self.round(operator, (number, self.whole(1)), it))
            }
            (Absolute, &[only]) => {
                Some(self.checked(Numeric { units: f.absolute(only.units), ..only }))
            }
            (Subtract, &[only]) => Some(self.checked(self.negative(only))),
            (Divide, &[only]) => return self.compute(Divide, &[self.whole(1), only]),
            _ => (numbers[1..].iter())
                .try_fold(numbers[0], |left, &right| self.operate(operator, left, right)),
        };
        let divides = matches!(operator, Divide | FloorDivide | FloorRemainder);
        self.quotient_cases(operator, if divides { &numbers[1..] } else { &[] }, result)
    }

    /// A division by zero has no value, even where the other quotients are not encoded.
    fn quotient_cases(
        &self,
        operator: Operator,
        divisors: &[Numeric],
        result: Option<Numeric>,
    ) -> Cases {
        let f = &self.formulas;
        let is_zero = f.any(divisors.iter().map(|it| f.equal(it.units, f.integer(0))));
        let outcome = result.map_or(unsupported(operator), |it| Outcome::Value(Value::Number(it)));
        vec![(is_zero, Outcome::NoValue), (f.not(is_zero), outcome)]
    }

    fn places(&self, operand: &[Numeric]) -> Option<i64> {
        let Some(places) = operand.first() else { return Some(0) };
        self.formulas.constant(places.units).filter(|_| places.scale == 0)?.try_into().ok()
    }

    /// Rounds a quotient, which may have infinitely many digits itself. The values are the dividend,
    /// the divisor and optionally the places.
    fn rounded_quotient(&self, operator: Operator, values: &[Value]) -> Cases {
        if let Some(terms) = values.iter().map(as_constant).collect::<Option<Vec<_>>>() {
            let quotient = Operator::Divide.apply(terms[..2].to_vec());
            let rounded = quotient.and_then(|it| operator.apply([&[it], &terms[2..]].concat()));
            return certain(rounded.map_or(Outcome::NoValue, constant));
        }
        self.numbers(values).map_or_else(certain, |numbers| {
            let round = |places| self.round(operator, (numbers[0], numbers[1]), places);
            let result = self.places(&numbers[2..]).and_then(round);
            self.quotient_cases(Operator::Divide, &numbers[1..2], result)
        })
    }
}
