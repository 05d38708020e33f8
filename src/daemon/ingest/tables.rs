//! Keeps the tables of the watched folder, and finds those that must be read again.
//!
//! How a table is read depends on the declarations and binds of other sources. The content of each table
//! is therefore kept, and is read again when those statements change.

use std::collections::BTreeMap;

use super::theory_cache::TheoryCache;
use crate::sources::{self, TableFile, TablePlan, TablePlanner, TableStatements, bind_target};
use crate::store::{Snapshot, StoreError};
use crate::syntax::Negation;
use crate::syntax::table::{Conventions, TableSchema};
use crate::theory::{Diagnostic, FileBinding, Theory};

/// The table statements of the theories that are about to be replaced or removed, by name.
pub(super) type PendingStatements = BTreeMap<String, TableStatements>;

struct WatchedTable {
    content: TableFile,
    /// The plan by which this content was last read for the writer.
    read_by: Option<TablePlan>,
}

#[derive(Default)]
pub(super) struct WatchedTables {
    files: BTreeMap<String, WatchedTable>,
    statements: TheoryCache<TableStatements>,
}

impl WatchedTables {
    pub fn is_empty(&self) -> bool {
        self.files.is_empty()
    }

    pub fn insert(&mut self, name: String, content: TableFile) {
        self.files.insert(name, WatchedTable { content, read_by: None });
    }

    pub fn remove(&mut self, name: &str) {
        self.files.remove(name);
    }

    /// The content of a table that [`Self::outdated`] has named.
    pub fn content(&self, name: &str) -> &TableFile {
        &self.files[name].content
    }

    pub fn mark_as_read(&mut self, name: &str, plan: TablePlan) {
        if let Some(file) = self.files.get_mut(name) {
            file.read_by = Some(plan);
        }
    }

    /// An error for each bind of a program whose table is missing or cannot be read.
    ///
    /// Such a program must not be loaded. Without the table's rows, a `not` would hold for everything.
    pub fn bind_errors(&self, program: &Theory, conventions: Conventions) -> Vec<Diagnostic> {
        let check = |binding: &FileBinding| -> Result<(), Diagnostic> {
            let find = |name: &str| self.files.get_key_value(name);
            let (name, file) = sources::resolve_bind_in_folder(program.name(), binding, find)?;
            let readings = [TableSchema::Bound(binding.clone())];
            let errors = file.content.read(name, &readings, conventions, &|_| {}).err();
            let Some(first) = errors.iter().flatten().next() else { return Ok(()) };
            Err(sources::unreadable(format!("{} has an error: {first}", binding.path))
                .at(program.name(), binding.position)
                .with_hint("mend the table, or its `@mapping`s"))
        };
        program.bindings.iter().filter_map(|binding| check(binding).err()).collect()
    }

    /// The table statements of every source, after the pending ones have replaced those in force.
    fn statements_after<'a>(
        &'a self,
        pending: &'a PendingStatements,
    ) -> BTreeMap<&'a String, &'a TableStatements> {
        self.statements.iter().chain(pending).collect()
    }

    /// The name of a program that binds this table after the pending changes.
    pub fn bound_by<'a>(
        &'a self,
        table: &str,
        pending: &'a PendingStatements,
    ) -> Option<&'a String> {
        let binds = |(source, statements): &(&String, &TableStatements)| {
            statements.bindings.iter().any(|it| bind_target(source, it).as_deref() == Some(table))
        };
        Some(self.statements_after(pending).into_iter().find(binds)?.0)
    }

    /// The tables that are new, or whose plans the pending changes alter.
    pub fn outdated(&self, pending: &PendingStatements) -> Vec<(String, TablePlan)> {
        let mut planner = TablePlanner::default();
        for (source, statements) in self.statements_after(pending) {
            planner.schemas.add(source, &statements.declarations);
            for binding in &statements.bindings {
                if let Some(table) = bind_target(source, binding) {
                    planner.add_bind(&table, binding);
                }
            }
        }
        let outdated = self.files.iter().filter_map(|(name, file)| {
            let plan = planner.plan(name);
            (file.read_by.as_ref() != Some(&plan)).then(|| (name.clone(), plan))
        });
        outdated.collect()
    }

    /// Reads the table statements of the sources in force. Call this before `bound_by` and `outdated`.
    pub fn refresh(&mut self, snapshot: &Snapshot, negation: Negation) -> Result<(), StoreError> {
        self.statements.refresh(snapshot, |name, text| {
            TableStatements::of_stored(name, text, negation).unwrap_or_default()
        })
    }
}
