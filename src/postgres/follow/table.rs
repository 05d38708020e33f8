//! Matches a table's columns with a predicate's arguments, and refuses a table whose changes
//! logical replication would not describe completely.

use std::cell::Cell;

use postgres_protocol::escape::escape_identifier;
use unicode_normalization::is_nfc;

use super::values::{self, ColumnKind};
use crate::postgres::client::{Connection, Relation};
use crate::postgres::error::{Error, Result};
use crate::postgres::mapping::TableName;
use crate::syntax::table::Header;
use crate::theory::{Argument, ArgumentSort, Declaration, Literal, Term};

#[derive(Clone)]
pub(super) struct Column {
    pub name: String,
    type_oid: u32,
    kind: ColumnKind,
    is_generated: bool,
    /// Whether the column is in the replica identity, which the stream sends for an old row.
    pub is_key: bool,
    /// Whether the log has a warning that normalisation changes a value of this column.
    is_reported: Cell<bool>,
}

pub(super) struct FollowedTable {
    pub name: TableName,
    pub oid: u32,
    pub declaration: Declaration,
    /// The column of each argument.
    pub columns: Vec<Column>,
    /// PostgreSQL's estimate, or 0 if it has none.
    pub estimated_rows: u64,
}

impl FollowedTable {
    pub fn read(sql: &mut Connection, name: TableName, declaration: Declaration) -> Result<Self> {
        let refuse = |cause: &str| Error::refused(format!("cannot follow {name}: {cause}"));
        let [oid, is_plain, identity, estimated_rows] = sql
            .rows(&format!(
                "SELECT oid, relkind = 'r' AND relpersistence = 'p'
                        AND NOT EXISTS (SELECT FROM pg_inherits WHERE inhparent = oid),
                        relreplident, greatest(reltuples, 0)::bigint
                 FROM pg_class WHERE oid = {}",
                name.oid()
            ))?
            .pop()
            .ok_or_else(|| refuse("there is no such table"))?;
        if is_plain != "t" {
            return Err(refuse("it is a view, or is unlogged, partitioned or inherited from"));
        }
        let oid = oid.parse().map_err(|_| Error::unexpected_reply())?;
        let all = read_columns(sql, oid)?;
        let columns = match_columns(&all, &declaration).map_err(|cause| refuse(&cause))?;
        let remedy = format!("run: ALTER TABLE {name} REPLICA IDENTITY FULL");
        let keys = Vec::from_iter(all.iter().filter(|it| it.is_key));
        if keys.is_empty() {
            let cause = "a delete would not say which row it removes";
            return Err(refuse(&format!("{cause}; add a primary key, or {remedy}")));
        }
        let unread = keys.iter().find(|key| columns.iter().all(|it| it.name != key.name));
        if let Some(Column { name: key, .. }) = unread.filter(|_| identity != "f") {
            let cause = format!("the declaration lacks the key column `{key}`");
            let effect = "so two rows could give the same fact";
            return Err(refuse(&format!("{cause}, {effect}; declare that column, or {remedy}")));
        }
        let estimated_rows = estimated_rows.parse().unwrap_or(0);
        Ok(Self { name, oid, declaration, columns, estimated_rows })
    }

    pub fn select_all(&self) -> String {
        let columns = Vec::from_iter(self.columns.iter().map(|it| escape_identifier(&it.name)));
        format!("SELECT {} FROM ONLY {}", columns.join(", "), self.name)
    }

    /// The place of each argument's column in the rows that follow this description.
    pub fn places_in(&self, relation: &Relation) -> Result<Vec<usize>> {
        let place = |Column { name, type_oid, is_key, .. }: &Column| {
            let found = (relation.columns.iter()).position(|it| {
                (&it.name, it.type_oid, it.is_in_identity) == (name, *type_oid, *is_key)
            });
            found.ok_or_else(|| {
                Error::diverged(format!("the column `{name}` of {} has changed", self.name))
            })
        };
        self.columns.iter().map(place).collect()
    }

    /// Converts the value of one argument. `row` has the texts of all arguments, to name the row.
    pub fn term(&self, row: &[Option<&str>], argument: usize) -> Result<Term> {
        let (column, sort) = (&self.columns[argument], &self.declaration.arguments[argument].sort);
        let (name, text) = (&self.name, row[argument].unwrap_or_default());
        let place = || {
            let keys = self.columns.iter().zip(row).filter(|it| it.0.is_key);
            let keys =
                keys.map(|(it, text)| format!("{} = {:.60}", it.name, text.unwrap_or("NULL")));
            let keys = Vec::from_iter(keys).join(", ");
            format!("in {name}, the row with {keys} has {text:.60} in the column `{}`", column.name)
        };
        // Refusing the row would let anyone who can choose a name stop all later revocations.
        if !text.is_ascii() && !is_nfc(text) && !column.is_reported.replace(true) {
            tracing::warn!(
                "{:?}, which is not in Unicode NFC, so it counts as the same value as its normal \
                 form; to forbid such values, run: ALTER TABLE {name} ADD CHECK ({} IS NORMALIZED)",
                place(),
                escape_identifier(&column.name)
            );
        }
        values::term(row[argument], column.kind, sort).ok_or_else(|| {
            let remedy = "correct the row or the declaration";
            Error::refused(format!("{}, which does not fit {sort}; {remedy}", place()))
        })
    }

    pub fn fact(&self, arguments: Vec<Term>) -> Literal {
        Literal { predicate: self.declaration.predicate.clone(), arguments, ..Literal::default() }
    }
}

fn read_columns(sql: &mut Connection, table: u32) -> Result<Vec<Column>> {
    let rows = sql.rows(&format!(
        "SELECT attname, atttypid, typoutput, attgenerated <> '', relreplident = 'f' OR EXISTS (
             SELECT FROM pg_index
             WHERE indrelid = attrelid AND attnum = ANY (indkey[0:indnkeyatts - 1]) AND indimmediate
               AND CASE relreplident WHEN 'd' THEN indisprimary WHEN 'i' THEN indisreplident END)
         FROM pg_attribute
         JOIN pg_class ON pg_class.oid = attrelid JOIN pg_type ON pg_type.oid = atttypid
         WHERE attrelid = {table} AND attnum > 0 AND NOT attisdropped ORDER BY attnum"
    ))?;
    let column = |[name, type_oid, output, is_generated, is_key]: [String; 5]| {
        Ok(Column {
            name,
            type_oid: type_oid.parse().map_err(|_| Error::unexpected_reply())?,
            kind: ColumnKind::of(&output),
            is_generated: is_generated == "t",
            is_key: is_key == "t",
            is_reported: Cell::default(),
        })
    };
    rows.into_iter().map(column).collect()
}

fn match_columns(all: &[Column], declaration: &Declaration) -> Result<Vec<Column>, String> {
    let names = Vec::from_iter(all.iter().map(|it| it.name.as_str()));
    let header = Header::new(names.iter().copied());
    let column = |Argument { name, sort }: &Argument| {
        let name = name.as_str();
        let column = match *header.indexes_of(name) {
            [place] => &all[place],
            [] => return Err(format!("it has no column `{name}`, only {}", names.join(", "))),
            _ => return Err(format!("several columns match `{name}`; declare one's exact name")),
        };
        match (column.kind, sort) {
            _ if column.is_generated => {
                Err(format!("PostgreSQL does not replicate the generated column `{name}`"))
            }
            (ColumnKind::Timestamp, ArgumentSort::Integer | ArgumentSort::Number) => Err(format!(
                "`{name}` has no time zone; declare it as a symbol, and read it with `moment`"
            )),
            _ => Ok(column.clone()),
        }
    };
    declaration.arguments.iter().map(column).collect()
}
