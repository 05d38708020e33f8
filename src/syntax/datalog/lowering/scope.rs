//! The variables of one clause.

use hashbrown::{HashMap, HashSet};

use crate::theory::{Aggregation, Expression, Position, Symbol, Variable};

/// A Vadalog aggregate. The variable `result` takes its place in the rule.
pub(super) struct VadalogAggregate {
    pub result: Variable,
    pub operation: Aggregation,
    pub value: Option<Expression>,
    /// The variables in `<…>`.
    pub contributors: Vec<Expression>,
    pub position: Position,
}

#[derive(Default)]
pub(super) struct ClauseScope {
    indexes: HashMap<Symbol, Variable>,
    pub names: Vec<Symbol>,
    /// The position of each variable's first occurrence.
    pub positions: Vec<Position>,
    pub has_wildcard: bool,
    pub is_in_head: bool,
    pub aggregates: Vec<VadalogAggregate>,
    /// The names that appear outside the elements of aggregates, if the clause has any.
    pub globals: HashSet<Symbol>,
    /// The variables of the element that is being read.
    locals: Option<HashMap<Symbol, Variable>>,
}

impl ClauseScope {
    pub fn variable(&mut self, name: &str, position: Position) -> Variable {
        let name = Symbol::new(name);
        let locals = self.locals.as_mut().filter(|_| !self.globals.contains(&name));
        *locals.unwrap_or(&mut self.indexes).entry(name).or_insert_with_key(|name| {
            self.names.push(name.clone());
            self.positions.push(position);
            Variable(self.names.len() as u32 - 1)
        })
    }

    /// Creates a variable that does not appear in the text.
    pub fn add(&mut self, position: Position) -> Variable {
        self.names.push(Symbol::new(&format!("_{}", self.names.len())));
        self.positions.push(position);
        Variable(self.names.len() as u32 - 1)
    }

    /// Creates a distinct variable with the same name.
    pub fn copy(&mut self, variable: Variable) -> Variable {
        self.names.push(self.names[variable.index()].clone());
        Variable(self.names.len() as u32 - 1)
    }

    pub fn is_global(&self, variable: Variable) -> bool {
        self.globals.contains(&self.names[variable.index()])
    }

    /// Runs `read` in the scope of one aggregate element, where every variable that is not global
    /// is local.
    pub fn in_element<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        self.locals = Some(HashMap::new());
        let element = read(self);
        self.locals = None;
        element
    }
}
