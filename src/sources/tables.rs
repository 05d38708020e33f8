//! Decides how each table is read, from the declarations and binds of the theories beside it.

use std::collections::BTreeMap;

use super::parse::{SourceOrigin, parse};
use crate::syntax::Negation;
use crate::syntax::table::{self, Schemas, TableSchema};
use crate::theory::{Declaration, Diagnostic, FileBinding, Position, Symbol, Theory};

/// The ways in which a table is read, or the error that prevents reading it.
pub(crate) type TablePlan = Result<Vec<TableSchema>, Diagnostic>;

/// The statements of one theory that affect how tables are read.
#[derive(Clone, Default)]
pub(crate) struct TableStatements {
    pub declarations: Vec<Declaration>,
    pub bindings: Vec<FileBinding>,
}

impl TableStatements {
    pub fn of(theory: &Theory) -> Self {
        Self { declarations: theory.declarations.clone(), bindings: theory.bindings.clone() }
    }

    /// Finds the statements in a stored text, which is parsed only if it can contain any.
    pub fn of_stored(name: &str, text: &str, negation: Negation) -> Result<Self, Vec<Diagnostic>> {
        if !Schemas::may_be_in(text) {
            return Ok(Self::default());
        }
        parse(name, text, SourceOrigin::Stored(negation)).map(|theory| Self::of(&theory))
    }
}

/// Collects what theories and flags say about tables, and then gives the plan for each table.
///
/// A table is read once for each bind and each `--table` flag that names it. A table that has
/// neither is read as the predicate that its file is named after.
#[derive(Default)]
pub(crate) struct TablePlanner {
    pub schemas: Schemas,
    /// The binds and the flags' predicates for each table, by the table's name.
    uses: BTreeMap<String, (Vec<FileBinding>, Vec<Symbol>)>,
}

impl TablePlanner {
    pub fn new(schemas: Schemas) -> Self {
        Self { schemas, uses: BTreeMap::new() }
    }

    pub fn add_bind(&mut self, table: &str, binding: &FileBinding) {
        // Moving a bind within its file must not change the plan, or the table would be read again.
        let binding = FileBinding { position: Position::default(), ..binding.clone() };
        self.uses.entry(table.to_owned()).or_default().0.push(binding);
    }

    pub fn add_predicate(&mut self, table: &str, predicate: Symbol) {
        self.uses.entry(table.to_owned()).or_default().1.push(predicate);
    }

    pub fn plan(&self, table: &str) -> TablePlan {
        let own_predicate = || (Vec::new(), Vec::from_iter(table::predicate_of(table)));
        let (bindings, predicates) = self.uses.get(table).cloned().unwrap_or_else(own_predicate);
        let bound = bindings.into_iter().map(|binding| Ok(TableSchema::Bound(binding)));
        let named = predicates.iter().map(|predicate| self.schemas.schema_for(predicate));
        let plan: TablePlan = bound.chain(named).collect();
        plan.map_err(|error| error.at(table, Position::default()))
    }
}
