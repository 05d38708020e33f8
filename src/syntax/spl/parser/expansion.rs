//! The parsed definitions of a source, and the copying of one into an expression that uses it.

use hashbrown::HashMap;

use crate::syntax::report::Parsed;
use crate::theory::{Expression, Sort, Symbol, Undefined};

/// The most operators and operands in one expanded use. Each further definition can double the
/// size of an expression.
pub(super) const MAX_SIZE: usize = 10_000;
/// The most operators and operands that all uses in one source may add.
pub(super) const MAX_TOTAL_SIZE: usize = 10_000_000;
/// The greatest depth of one expanded use. Evaluation recurses over an expression.
pub(super) const MAX_DEPTH: usize = 128;

pub(super) struct Definition {
    pub parameters: usize,
    /// The expression, whose variables are the parameters in order. Uses of other definitions are
    /// already expanded.
    pub body: Expression,
}

/// The definitions of one source. The error of an invalid definition stands for each of its uses.
#[derive(Default)]
pub(super) struct Definitions {
    pub by_name: HashMap<Symbol, Parsed<Definition>>,
    pub total_size: usize,
}

impl Definitions {
    pub fn is_empty(&self) -> bool {
        self.by_name.is_empty()
    }

    pub fn has(&self, name: &str) -> bool {
        !self.is_empty() && self.by_name.contains_key(&Symbol::new(name))
    }
}

pub(super) enum ExpansionError {
    TooLarge,
    Operand(Undefined),
}

/// Copies a definition's body with the arguments in place of the parameters.
pub(super) struct Expansion {
    pub size: usize,
    /// What is left of the source's total size.
    pub room: usize,
}

impl Expansion {
    /// Copies an operand of this sort. `arguments` is `None` inside an argument, whose variables
    /// belong to the caller.
    pub fn copy(
        &mut self,
        expression: &Expression,
        arguments: Option<&[Expression]>,
        sort: Sort,
        depth: usize,
    ) -> Result<Expression, ExpansionError> {
        if let (Expression::Variable(parameter), Some(arguments)) = (expression, arguments) {
            let argument = &arguments[parameter.index()];
            sort.check_expression(argument).map_err(ExpansionError::Operand)?;
            return self.copy(argument, None, sort, depth);
        } else if self.size == MAX_SIZE.min(self.room) || depth == MAX_DEPTH {
            return Err(ExpansionError::TooLarge);
        }
        self.size += 1;
        let Expression::Apply(operator, operands) = expression else {
            return Ok(expression.clone());
        };
        let copies = operands.iter().enumerate().map(|(index, operand)| {
            self.copy(operand, arguments, operator.operand(index), depth + 1)
        });
        Ok(Expression::Apply(*operator, copies.collect::<Result<_, _>>()?))
    }
}
