//! Reads the declarations of a daemon's theories.

use super::Client;
use super::error::{ClientError, Reply};
use crate::grpc::schema::proto;
use crate::sources::{self, TableStatements};
use crate::syntax::Negation;
use crate::syntax::table::{Schemas, imported_into};

impl Client {
    pub fn all_theories(&self) -> Reply<Vec<proto::Theory>> {
        let pages = self.theories().collect::<Reply<Vec<_>>>()?;
        Ok(pages.into_iter().flat_map(|page| page.items).collect())
    }

    /// The declarations of these theories, as they are in force.
    pub fn schemas(&self, theories: &[proto::Theory]) -> Reply<Schemas> {
        let mut schemas = Schemas::default();
        for theory in theories {
            let is_table = theory.from_file && sources::is_table(&theory.name);
            if is_table || !theory.from_file && imported_into(&theory.name).is_some() {
                continue;
            }
            let (_, text) = self.theory(theory.name.clone(), None)?;
            // The client does not know the daemon's `--negation`, and a text may need either setting.
            let read = |negation| TableStatements::of_stored(&theory.name, &text, negation);
            let statements = read(Negation::Absent).or_else(|_| read(Negation::Strong));
            let statements = statements.map_err(|errors| {
                let mut error =
                    ClientError::setup(format!("cannot read the theory {}", theory.name));
                error.diagnostics = errors;
                error
            })?;
            schemas.add(&theory.name, &statements.declarations);
        }
        Ok(schemas)
    }
}
