//! Checks each part of a write against the caller's token.

use std::sync::Arc;

use super::Call;
use crate::daemon::{Error, ParsedTheory, Write};
use crate::grpc::access::Right;
use crate::syntax::table;

impl Call {
    /// Refuses a write unless the token allows all of it.
    pub(super) async fn check_write(&self, write: Write) -> Result<Write, Error> {
        let caller = &self.caller;
        if !(write.conditions.proved.is_empty() && write.conditions.not_proved.is_empty()) {
            // The outcome of such a write shows a verdict.
            caller.require(Right::Decide)?;
        }
        let facts = write.assert.iter().chain(&write.retract).map(|fact| &fact.predicate);
        let patterns = write.retract_matching.iter().map(|pattern| &pattern.predicate);
        facts.chain(patterns).try_for_each(|predicate| caller.require_predicate(predicate))?;
        let changes_theories =
            !(write.put.is_empty() && write.delete.is_empty() && write.delete_imports.is_empty());
        if !changes_theories || caller.require(Right::WriteTheories).is_ok() {
            return Ok(write);
        }
        self.run_blocking(|call| call.check_tables(&write).map(|()| write)).await
    }

    /// An imported table is stored as a theory, so a token that may write only facts may still put
    /// and delete those theories that are tables of its predicates.
    fn check_tables(&self, write: &Write) -> Result<(), Error> {
        write.put.iter().try_for_each(|theory| self.check_table(theory))?;
        write.delete_imports.iter().try_for_each(|it| self.caller.require_predicate(it))?;
        let put = write.put.iter().map(|parsed| parsed.theory.name());
        let mut replaced = Vec::from_iter(put.map(str::to_owned).chain(write.delete.clone()));
        for name in &replaced {
            self.check_table_name(name)?;
        }
        let snapshot = self.database.snapshot();
        if !write.delete_imports.is_empty() {
            for source in snapshot.sources(&[])? {
                let name = source?.name;
                let into = table::imported_into(&name);
                if write.delete_imports.iter().any(|it| into == Some(it)) {
                    replaced.push(name);
                }
            }
        }
        // Somebody with more rights may have put rules under the name of a table.
        for name in replaced {
            if let Some(source) = snapshot.source(&name)?.filter(|it| it.version.is_some()) {
                let (text, options) =
                    (Arc::new(snapshot.text(&source)?), self.database.config().parse_options);
                match ParsedTheory::parse(&name, text, options) {
                    Ok(stored) => self.check_table(&stored)?,
                    Err(_) => self.caller.require(Right::WriteTheories)?,
                }
            }
        }
        Ok(())
    }

    fn check_table_name(&self, name: &str) -> Result<(), Error> {
        match table::imported_into(name) {
            Some(predicate) => self.caller.require_predicate(predicate),
            None => self.caller.require(Right::WriteTheories),
        }
    }

    fn check_table(&self, ParsedTheory { theory, text, .. }: &ParsedTheory) -> Result<(), Error> {
        // Comparing the texts rules out every other kind of statement, including future kinds.
        if table::to_spl(theory) != **text {
            return self.caller.require(Right::WriteTheories);
        }
        let facts = theory.facts.iter().map(|fact| &fact.literal.predicate);
        let columns = theory.column_names.iter().map(|columns| &columns.predicate);
        facts.chain(columns).try_for_each(|predicate| self.caller.require_predicate(predicate))
    }
}
