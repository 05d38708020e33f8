//! Reads and writes tables: CSV, TSV, JSON and JSON lines. Each row is a fact.
//!
//! 1. [`schemas`] decides which predicate and sorts a table has.
//! 2. [`delimited`] or [`json`] finds the cells, and [`header`] matches columns with arguments.
//! 3. [`rows`] converts cells to terms, using [`cell`], [`numbers`] and [`dates`].
//!
//! A daemon stores a table as [SPL](to_spl), so no later stage knows about tables. [`writer`]
//! writes CSV.

mod cell;
mod dates;
mod delimited;
mod header;
mod json;
mod numbers;
mod rows;
mod schemas;
mod writer;

pub(crate) use header::Header;
pub(crate) use schemas::{Conventions, DateOrder, DecimalMark, Schemas, TableSchema};
pub(crate) use writer::CsvWriter;

use super::report::Report;
use super::write_literal;
use crate::theory::{ColumnNames, Diagnostic, Symbol, Term, Theory};

/// The predicate that a file's name stands for, if it is a table's: `order` for `in/order.csv`.
pub(crate) fn predicate_of(name: &str) -> Option<Symbol> {
    let (stem, extension) = name.rsplit('/').next()?.rsplit_once('.')?;
    let is_it = |known: &&str| extension.eq_ignore_ascii_case(known);
    ["csv", "tsv", "json", "jsonl", "ndjson"].iter().any(is_it).then(|| Symbol::new(stem))
}

/// The predicate that a theory's name says it was imported into.
pub(crate) fn imported_into(name: &str) -> Option<&str> {
    let (predicate, file) = name.rsplit_once(':')?;
    predicate_of(file).map(|_| predicate)
}

/// Reads a table once for each schema. `progress` periodically receives the number of bytes read.
pub(crate) fn read(
    name: &str,
    text: &str,
    schemas: &[TableSchema],
    conventions: Conventions,
    progress: &dyn Fn(usize),
) -> Result<Theory, Vec<Diagnostic>> {
    let extension = name.rsplit_once('.').map_or("", |it| it.1).to_ascii_lowercase();
    let is_json = match &*extension {
        "csv" | "tsv" => false,
        "json" | "jsonl" | "ndjson" => true,
        _ => text.trim_start().starts_with(['[', '{']),
    };
    let mut theory = Theory { name: name.to_owned(), ..Theory::default() };
    let mut report = Report::default();
    for schema in schemas {
        let input = rows::TableInput { text, schema, conventions, progress };
        let read = if is_json && !schema.is_bound() { json::read } else { delimited::read };
        // The report has the error.
        let Ok((heading, mut facts)) = read(input, &mut report) else { continue };
        theory.column_names.extend((!schema.is_bound()).then_some(heading));
        if theory.facts.is_empty() {
            theory.facts = facts;
        } else {
            theory.facts.append(&mut facts);
            theory.facts.sort_by_key(|fact| fact.origin.position);
        }
    }
    Ok(Theory { warnings: report.finish(name)?, ..theory })
}

/// The facts of a table as SPL, each on the line of its row, and then the names of their columns.
pub(crate) fn to_spl(table: &Theory) -> String {
    let (mut text, mut line) = (String::new(), 1);
    for fact in &table.facts {
        while line < fact.origin.position.line {
            text.push('\n');
            line += 1;
        }
        text.push_str("(given ");
        write_literal(&fact.literal, &mut text);
        text.push(')');
    }
    text.push('\n');
    for ColumnNames { predicate, names } in &table.column_names {
        let words =
            [predicate].into_iter().chain(names).map(|it| Term::Symbol(it.clone()).to_string());
        text += &format!("(columns {})\n", Vec::from_iter(words).join(" "));
    }
    text
}
