//! A published table: its columns, and the SQL that creates it and changes its rows.

use std::collections::BTreeMap;

use postgres_protocol::escape::{escape_identifier, escape_literal};

use crate::postgres::client::Connection;
use crate::postgres::error::{Error, Result};
use crate::postgres::mapping::{MAX_NAME_BYTES, TableName};
use crate::theory::{Argument, ArgumentSort, Declaration, Literal, Term};

/// The table that holds the position of each published table of its schema.
const POSITIONS: &str = "ceteris_published";
const POSITIONS_COMMENT: &str = "Ceteris stores the revisions of its published tables here.";
const POSITIONS_COLUMNS: &str = "table_name text PRIMARY KEY, declaration text NOT NULL,
    history_id text NOT NULL, revision bigint NOT NULL, problem text";
/// The most columns that an index may have.
const MAX_INDEXED_COLUMNS: usize = 32;

/// An SQL statement, and the number of rows that it must affect.
pub(super) struct Statement {
    pub sql: String,
    pub rows: Option<u64>,
}

/// A revision of one Ceteris database.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Position {
    pub history_id: String,
    pub revision: u64,
}

pub(super) struct PublishedTable {
    pub name: TableName,
    pub declaration: Declaration,
    /// The quoted name and the type of each column.
    columns: Vec<(String, &'static str)>,
    positions: TableName,
}

impl PublishedTable {
    pub fn new(name: TableName, declaration: Declaration) -> Result<Self> {
        let column = |Argument { name, sort }: &Argument| match name.len() {
            ..=MAX_NAME_BYTES => Ok((escape_identifier(&name.replace('-', "_")), sql_type(sort))),
            _ => Err(Error::refused(format!("`{}` is too long for a column", name.as_str()))),
        };
        let columns = declaration.arguments.iter().map(column).collect::<Result<_>>()?;
        let positions = TableName { schema: name.schema.clone(), table: POSITIONS.into() };
        Ok(Self { name, declaration, columns, positions })
    }

    /// Creates the table if it is missing. Returns its position, if its rows are of that position.
    pub fn prepare(&self, sql: &mut Connection) -> Result<Option<Position>> {
        let Self { name, positions, .. } = self;
        let key = escape_literal(&name.table);
        let columns = Vec::from_iter(self.columns.iter().map(|it| format!("{} {}", it.0, it.1)));
        // The lock keeps two publishers from creating the table of positions at once.
        sql.execute("BEGIN; SELECT pg_advisory_xact_lock(hashtext('ceteris'), 0)")?;
        create(sql, positions, POSITIONS_COLUMNS, POSITIONS_COMMENT)?;
        if create(sql, name, &columns.join(", "), &self.comment())? {
            let indexed = self.columns.iter().take(MAX_INDEXED_COLUMNS).map(|it| it.0.as_str());
            sql.execute(&format!(
                "CREATE INDEX ON {name} ({}); DELETE FROM {positions} WHERE table_name = {key}",
                Vec::from_iter(indexed).join(", ")
            ))?;
        }
        let found = sql.rows::<2>(&format!(
            "SELECT attname, format_type(atttypid, atttypmod) FROM pg_attribute
             WHERE attrelid = {} AND attnum > 0 AND NOT attisdropped ORDER BY attnum",
            name.oid()
        ))?;
        if !found
            .iter()
            .map(|[name, kind]| format!("{} {kind}", escape_identifier(name)))
            .eq(columns)
        {
            return Err(Error::refused(format!(
                "the columns of {name} differ from the declaration of `{}`; to have the table \
                 created again, run: DROP TABLE {name}",
                self.declaration.predicate.as_str()
            )));
        }
        let stored = sql.rows(&format!(
            "SELECT history_id, revision FROM {positions}
             WHERE table_name = {key} AND declaration = {}; COMMIT",
            self.declaration_text()
        ))?;
        let position = |[history_id, revision]: [String; 2]| {
            Some(Position { history_id, revision: revision.parse().ok()? })
        };
        Ok(stored.into_iter().find_map(position))
    }

    /// The comment marks the table as created by Ceteris, and survives a dump and a restore.
    fn comment(&self) -> String {
        format!("Ceteris publishes the predicate {} here.", self.declaration.predicate.as_str())
    }

    fn declaration_text(&self) -> String {
        let Declaration { predicate, arguments, .. } = &self.declaration;
        let arguments = arguments.iter().map(|it| format!("({} {})", it.name.as_str(), it.sort));
        escape_literal(&format!("{} ({})", predicate.as_str(), Vec::from_iter(arguments).join(" ")))
    }

    /// Locks the table against being dropped, and affects one row if it is still the one that
    /// Ceteris created.
    pub fn check_ownership(&self) -> [Statement; 2] {
        let (oid, comment) = (self.name.oid(), escape_literal(&self.comment()));
        let check = format!("SELECT WHERE obj_description({oid}, 'pg_class') = {comment}");
        let lock = format!("LOCK {} IN ROW EXCLUSIVE MODE", self.name);
        [Statement { sql: lock, rows: None }, Statement { sql: check, rows: Some(1) }]
    }

    /// Unlike `TRUNCATE`, this neither blocks readers nor shows them an empty table.
    pub fn delete_all(&self) -> Statement {
        Statement { sql: format!("DELETE FROM {}", self.name), rows: None }
    }

    pub fn insert(&self, literals: &[&Literal]) -> Result<Option<Statement>> {
        let rows = literals.iter().map(|it| Ok(values(self.cells(it)?)));
        let rows = rows.collect::<Result<Vec<_>>>()?;
        let sql = format!("INSERT INTO {} VALUES {}", self.name, rows.join(", "));
        Ok((!rows.is_empty()).then_some(Statement { sql, rows: Some(rows.len() as u64) }))
    }

    /// One statement for each combination of null columns, because `IS NOT DISTINCT FROM` would not
    /// use the index.
    pub fn delete(&self, literals: &[&Literal]) -> Result<Vec<Statement>> {
        let mut groups = BTreeMap::<Vec<bool>, Vec<String>>::new();
        for literal in literals {
            let cells = self.cells(literal)?;
            groups
                .entry(cells.iter().map(Option::is_none).collect())
                .or_default()
                .push(values(cells));
        }
        let statement = |(nulls, rows): (Vec<bool>, Vec<String>)| {
            let test =
                |(number, ((name, kind), is_null)): (usize, (&(String, &str), bool))| match is_null
                {
                    true => format!("t.{name} IS NULL"),
                    false => format!("t.{name} = v.column{number}::{kind}"),
                };
            let tests = Vec::from_iter((1..).zip(self.columns.iter().zip(nulls)).map(test));
            let (name, list, tests) = (&self.name, rows.join(", "), tests.join(" AND "));
            let sql = format!("DELETE FROM {name} t USING (VALUES {list}) v WHERE {tests}");
            Statement { sql, rows: Some(rows.len() as u64) }
        };
        Ok(groups.into_iter().map(statement).collect())
    }

    pub fn store(&self, Position { history_id, revision }: &Position) -> Statement {
        let sql = format!(
            "INSERT INTO {} VALUES ({}, {}, {}, {revision}) ON CONFLICT (table_name) DO UPDATE
             SET declaration = excluded.declaration, history_id = excluded.history_id,
                 revision = excluded.revision, problem = NULL",
            self.positions,
            escape_literal(&self.name.table),
            self.declaration_text(),
            escape_literal(history_id)
        );
        Statement { sql, rows: Some(1) }
    }

    /// Records why the table is stale.
    pub fn report(&self, problem: &Error) -> String {
        format!(
            "UPDATE {} SET problem = {}
             WHERE table_name = {} AND obj_description(tableoid, 'pg_class') = {}",
            self.positions,
            escape_literal(&problem.to_string().replace('\0', "")),
            escape_literal(&self.name.table),
            escape_literal(POSITIONS_COMMENT)
        )
    }

    /// The text of each column, or `None` for a null.
    fn cells(&self, literal: &Literal) -> Result<Vec<Option<String>>> {
        let refuse = |cause: &str| {
            let (text, name) = (literal.to_string(), &self.name);
            Error::refused(format!("{text:.200} cannot be a row of {name}: {cause}"))
        };
        if literal.window.is_some() {
            return Err(refuse("it has a window"));
        }
        let cell = |(term, Argument { name, sort }): (&Term, &Argument)| {
            let is_text = sql_type(sort) == "text";
            match term {
                Term::Symbol(text) if text.is_empty() && !is_text => Ok(None),
                Term::Symbol(text) if text.contains('\0') => Err(refuse("it has a NUL character")),
                _ if !is_text && !sort.admits(term) => {
                    Err(refuse(&format!("`{}` is declared as {sort}", name.as_str())))
                }
                // PostgreSQL has no year 0. Its first day is how the follower writes `-infinity`.
                Term::Symbol(text) if *sort == ArgumentSort::Date && text.starts_with("0000") => {
                    match text.as_str() {
                        "0000-01-01" => Ok(Some("-infinity".to_owned())),
                        _ => Err(refuse("PostgreSQL has no year 0")),
                    }
                }
                Term::Symbol(text) => Ok(Some(text.as_str().to_owned())),
                Term::Number(number) if *sort == ArgumentSort::Integer => {
                    Ok(number.magnitude().as_i64().map(|it| it.to_string()))
                }
                Term::Number(_) | Term::Null(_) => Ok(Some(term.to_string())),
            }
        };
        literal.arguments.iter().zip(&self.declaration.arguments).map(cell).collect()
    }
}

fn sql_type(sort: &ArgumentSort) -> &'static str {
    match sort {
        ArgumentSort::Integer => "bigint",
        ArgumentSort::Decimal | ArgumentSort::Number => "numeric",
        ArgumentSort::Float => "double precision",
        ArgumentSort::Date => "date",
        ArgumentSort::Boolean => "boolean",
        ArgumentSort::Symbol | ArgumentSort::OneOf(_) | ArgumentSort::Test | ArgumentSort::Any => {
            "text"
        }
    }
}

fn values(cells: Vec<Option<String>>) -> String {
    let quoted = cells.iter().map(|it| it.as_deref().map_or("NULL".into(), escape_literal));
    format!("({})", Vec::from_iter(quoted).join(", "))
}

/// Creates a table with this comment, and returns `false` if such a table exists already.
fn create(sql: &mut Connection, name: &TableName, columns: &str, comment: &str) -> Result<bool> {
    let oid = name.oid();
    let [oid, found, user] =
        sql.row(&format!("SELECT {oid}, obj_description({oid}, 'pg_class'), current_user"))?;
    if oid.is_empty() {
        let (schema, role) = (escape_identifier(&name.schema), escape_identifier(&user));
        let comment = escape_literal(comment);
        sql.execute(&format!(
            "CREATE TABLE {name} ({columns}); COMMENT ON TABLE {name} IS {comment}"
        ))
        .map_err(|it| {
            it.with_remedy(format!("GRANT USAGE, CREATE ON SCHEMA {schema} TO {role}"))
        })?;
    } else if found != comment {
        return Err(Error::refused(format!(
            "{name} exists, but Ceteris did not create it for this purpose; choose another name"
        )));
    }
    Ok(oid.is_empty())
}
