//! The variables of one clause.

use hashbrown::{HashMap, HashSet};

use crate::theory::{Aggregation, Expression, Position, Symbol, Variable};

/// One of Vadalog's aggregates, for which `result` stands in its rule.
pub(super) struct VadalogAggregate {
    pub result: Variable,
    pub operation: Aggregation,
    pub value: Option<Expression>,
    /// Each is a variable.
    pub contributors: Vec<Expression>,
    pub position: Position,
}

#[derive(Default)]
pub(super) struct ClauseScope {
    indexes: HashMap<Symbol, Variable>,
    pub names: Vec<Symbol>,
    /// Where each first stands.
    pub positions: Vec<Position>,
    pub has_wildcard: bool,
    pub is_in_head: bool,
    pub aggregates: Vec<VadalogAggregate>,
    /// The names that stand outside the elements of aggregates, if the clause has any.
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

    /// A variable that the text does not have.
    pub fn add(&mut self, position: Position) -> Variable {
        self.names.push(Symbol::new(&format!("_{}", self.names.len())));
        self.positions.push(position);
        Variable(self.names.len() as u32 - 1)
    }

    /// Another variable of the same name.
    pub fn copy(&mut self, variable: Variable) -> Variable {
        self.names.push(self.names[variable.index()].clone());
        Variable(self.names.len() as u32 - 1)
    }

    pub fn is_global(&self, variable: Variable) -> bool {
        self.globals.contains(&self.names[variable.index()])
    }

    /// Reads an element of an aggregate, whose variables are its own unless they are global.
    pub fn in_element<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        self.locals = Some(HashMap::new());
        let element = read(self);
        self.locals = None;
        element
    }
}
