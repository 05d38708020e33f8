//! Resolves the table and the declaration that a `--table` names.

use std::fmt;

use postgres_protocol::escape::{escape_identifier, escape_literal};

use super::client::Connection;
use super::error::{Error, Result};
use crate::grpc::client::Client;
use crate::syntax::table::TableSchema;
use crate::theory::{Declaration, Pattern, PatternTerm, Symbol};

/// PostgreSQL silently shortens a longer name.
pub(super) const MAX_NAME_BYTES: usize = 63;

/// A table, written as in SQL, and its predicate.
#[derive(Clone)]
pub(crate) struct Mapping {
    pub table: String,
    pub predicate: Symbol,
}

/// A table's name. It is displayed as quoted SQL.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct TableName {
    pub schema: String,
    pub table: String,
}

impl TableName {
    /// Lets the server parse the name, so that quotes and letter case mean what they do in SQL.
    pub fn parse(connection: &mut Connection, text: &str) -> Result<Self> {
        let sql = format!("SELECT unnest(parse_ident({}))", escape_literal(text));
        let (schema, table) = match connection.rows::<1>(&sql)?.as_flattened() {
            [table] => ("public".to_owned(), table.clone()),
            [schema, table] => (schema.clone(), table.clone()),
            _ => return Err(Error::refused(format!("{text} is not SCHEMA.TABLE"))),
        };
        if schema.len().max(table.len()) > MAX_NAME_BYTES {
            return Err(Error::refused(format!("a name in {text} exceeds {MAX_NAME_BYTES} bytes")));
        }
        Ok(Self { schema, table })
    }

    /// An SQL expression for the table's oid, which is null if there is no such table.
    pub fn oid(&self) -> String {
        let (schema, table) = (escape_literal(&self.schema), escape_literal(&self.table));
        format!(
            "(SELECT pg_class.oid FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
              WHERE nspname = {schema} AND relname = {table})"
        )
    }
}

impl fmt::Display for TableName {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}.{}", escape_identifier(&self.schema), escape_identifier(&self.table))
    }
}

/// The declarations of the mapped predicates, in the order of the mappings.
pub(super) struct Declarations {
    pub all: Vec<Declaration>,
    /// The name and the revision of each theory that was in force when they were read.
    versions: Vec<(String, u64)>,
}

impl Declarations {
    pub fn read<'a>(
        ceteris: &Client,
        predicates: impl Iterator<Item = &'a Symbol>,
    ) -> Result<Self> {
        let theories = ceteris.all_theories()?;
        let schemas = ceteris.schemas(&theories)?;
        let declaration = |predicate: &Symbol| match schemas.schema_for(predicate) {
            Ok(TableSchema::Declared(it)) if !it.arguments.is_empty() => Ok(it),
            Ok(_) => Err(Error::refused(format!(
                "no theory declares the arguments of `{0}`; name each column, as in \
                 (predicate {0} ((id integer) (owner symbol)))",
                predicate.as_str()
            ))),
            Err(conflict) => Err(Error::refused(conflict.message)),
        };
        let all = predicates.map(declaration).collect::<Result<_>>()?;
        Ok(Self { all, versions: theories.into_iter().map(|it| (it.name, it.revision)).collect() })
    }

    /// Fails if one of the declarations has changed since it was read.
    pub fn check_unchanged(&mut self, ceteris: &Client) -> Result<()> {
        let versions = ceteris.all_theories()?.into_iter().map(|it| (it.name, it.revision));
        if Vec::from_iter(versions) == self.versions {
            return Ok(());
        }
        let current = Self::read(ceteris, self.all.iter().map(|it| &it.predicate))?;
        if let Some((changed, _)) = self.all.iter().zip(&current.all).find(|(old, new)| old != new)
        {
            let name = changed.predicate.as_str();
            return Err(Error::diverged(format!("the declaration of `{name}` has changed")));
        }
        *self = current;
        Ok(())
    }
}

/// The pattern that matches every positive literal of a declared predicate.
pub(super) fn every_literal(declaration: &Declaration) -> String {
    let arguments = vec![PatternTerm::Wildcard; declaration.arguments.len()];
    let predicate = declaration.predicate.clone();
    Pattern { predicate, arguments, negated: false, window: None }.to_string()
}
