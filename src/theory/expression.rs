//! Expressions and conditions, and the only evaluator for them.

use std::mem;

use smallvec::SmallVec;

use super::functions::{FunctionBudget, Implementation, charge, is_true, number, truth_value};
use super::{Number, Operator, Sort, Term, Undefined};

/// An index into its rule's variables.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Variable(pub u32);

impl Variable {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The value of an existential variable: one marked null for each combination of values of the
/// `frontier`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct SkolemTerm {
    /// Identifies the rule and its existential variable. Stored ids are derived from the seed, so
    /// its computation must never change.
    pub seed: u64,
    pub frontier: Vec<Variable>,
}

/// An argument or an operand.
#[derive(Clone, Debug)]
pub(crate) enum Expression {
    Constant(Term),
    Variable(Variable),
    /// `_`, which may appear only as a whole argument of a premise.
    Wildcard,
    Apply(Operator, Box<[Expression]>),
    /// An existential variable, which may appear only as a whole argument of a head.
    Skolem(Box<SkolemTerm>),
}

/// Constants are equal only if their type and scale are too, because both show in a rule's
/// conclusions.
impl PartialEq for Expression {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Constant(left), Self::Constant(right)) => left.is_spelled_like(right),
            (Self::Variable(left), Self::Variable(right)) => left == right,
            (Self::Wildcard, Self::Wildcard) => true,
            (Self::Apply(left, these), Self::Apply(right, those)) => {
                left == right && these == those
            }
            (Self::Skolem(left), Self::Skolem(right)) => left == right,
            _ => false,
        }
    }
}

impl std::hash::Hash for Expression {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        mem::discriminant(self).hash(state);
        match self {
            Self::Constant(term) => term.hash(state),
            Self::Variable(variable) => variable.hash(state),
            Self::Wildcard => {}
            Self::Apply(operator, operands) => (operator, operands).hash(state),
            Self::Skolem(skolem) => skolem.hash(state),
        }
    }
}

impl Expression {
    /// Visits every use of a variable, left to right.
    pub fn for_each_variable(&self, visit: &mut impl FnMut(Variable)) {
        match self {
            Self::Constant(_) | Self::Wildcard => {}
            Self::Variable(variable) => visit(*variable),
            Self::Apply(_, operands) => {
                operands.iter().for_each(|operand| operand.for_each_variable(visit));
            }
            Self::Skolem(skolem) => skolem.frontier.iter().copied().for_each(visit),
        }
    }

    /// Lets `rename` replace every occurrence of a variable, from left to right.
    pub fn rename_variables(&mut self, rename: &mut impl FnMut(&mut Variable)) {
        match self {
            Self::Constant(_) | Self::Wildcard => {}
            Self::Variable(variable) => rename(variable),
            Self::Apply(_, operands) => {
                operands.iter_mut().for_each(|operand| operand.rename_variables(rename));
            }
            Self::Skolem(skolem) => skolem.frontier.iter_mut().for_each(rename),
        }
    }

    /// Evaluates the expression, given the values of its variables. A wildcard or a Skolem term is
    /// an error.
    #[inline]
    pub fn evaluate(&self, value_of: &impl Fn(Variable) -> Term) -> Result<Term, Undefined> {
        match self {
            Self::Constant(term) => Ok(term.clone()),
            Self::Variable(variable) => Ok(value_of(*variable)),
            Self::Apply(operator, operands) => apply(*operator, operands, value_of),
            Self::Wildcard | Self::Skolem(_) => Err(Undefined::NotAValue),
        }
    }

    /// Evaluates the expression if it contains no variable.
    pub fn evaluate_constant(&self) -> Option<Result<Term, Undefined>> {
        let mut is_constant = true;
        self.for_each_variable(&mut |_| is_constant = false);
        let _unlimited = FunctionBudget::lift();
        is_constant.then(|| self.evaluate(&|_| Term::integer(0)))
    }
}

impl Operator {
    /// Applies a function to values.
    pub fn apply(self, operands: impl IntoIterator<Item = Term>) -> Result<Term, Undefined> {
        let operands: SmallVec<[_; 2]> = operands.into_iter().map(Expression::Constant).collect();
        apply(self, &operands, &|_| Term::integer(0))
    }
}

fn apply(
    operator: Operator,
    operands: &[Expression],
    value_of: &impl Fn(Variable) -> Term,
) -> Result<Term, Undefined> {
    let number_of = |operand: &Expression| -> Result<Number, Undefined> {
        match operand {
            Expression::Constant(term) => number(term),
            _ => number(&operand.evaluate(value_of)?),
        }
    };
    match (operator.implementation(), operands) {
        (Implementation::Arithmetic(operation), [only]) => {
            operation.of_one(number_of(only)?).map(Term::Number)
        }
        (Implementation::Arithmetic(operation), [first, rest @ ..]) => (rest.iter())
            .try_fold(number_of(first)?, |left, right| operation.of_two(left, number_of(right)?))
            .map(Term::Number),
        (Implementation::Value(_, function), _) => call(function, operands, value_of),
        (Implementation::Condition(test), _) => call(test, operands, value_of).map(truth_value),
        (Implementation::Choice, [condition, then, otherwise]) => {
            if is_true(&condition.evaluate(value_of)?)? { then } else { otherwise }
                .evaluate(value_of)
        }
        (Implementation::Connective(decisive), _) => {
            for operand in operands {
                if is_true(&operand.evaluate(value_of)?)? == decisive {
                    return Ok(truth_value(decisive));
                }
            }
            Ok(truth_value(!decisive))
        }
        _ => Err(Undefined::NotAValue),
    }
}

/// Calls a function. This is not inlined, so that arithmetic does not pay for its stack frame.
#[inline(never)]
fn call<T>(
    function: fn(&[Term]) -> Result<T, Undefined>,
    operands: &[Expression],
    value_of: &impl Fn(Variable) -> Term,
) -> Result<T, Undefined> {
    let mut values = SmallVec::<[Term; 4]>::new();
    for operand in operands {
        values.push(operand.evaluate(value_of)?);
    }
    let text_bytes = |value: &Term| if let Term::Symbol(text) = value { text.len() } else { 0 };
    charge(values.iter().map(text_bytes).sum())?;
    function(&values)
}

/// The condition of a `test` premise.
#[derive(Clone, Debug, PartialEq, Hash)]
pub(crate) struct Condition {
    /// An operator whose [`Operator::result`] is `None`.
    pub operator: Operator,
    pub operands: Box<[Expression]>,
    pub negated: bool,
}

impl Condition {
    /// Evaluates the condition. If an operand is invalid, both the condition and its negation are
    /// errors.
    pub fn holds(&self, value_of: &impl Fn(Variable) -> Term) -> Result<bool, Undefined> {
        let Implementation::Condition(function) = self.operator.implementation() else {
            return Err(Undefined::NotAValue);
        };
        Ok(call(function, &self.operands, value_of)? != self.negated)
    }

    /// Visits every use of a variable, left to right.
    pub fn for_each_variable(&self, visit: &mut impl FnMut(Variable)) {
        self.operands.iter().for_each(|operand| operand.for_each_variable(visit));
    }
}

impl Sort {
    /// Checks an operand as far as its text shows its sort.
    pub fn check_expression(self, operand: &Expression) -> Result<(), Undefined> {
        match operand {
            Expression::Constant(term) => self.check(term),
            Expression::Apply(Operator::If, operands) => {
                operands[1..].iter().try_for_each(|branch| self.check_expression(branch))
            }
            Expression::Apply(operator, _) => {
                operator.result().map_or(Ok(()), |it| self.admits(it))
            }
            Expression::Variable(_) | Expression::Wildcard | Expression::Skolem(_) => Ok(()),
        }
    }
}
