//! Reads and writes tables: CSV, TSV, JSON, JSON lines and the [sheets](sheet) of workbooks. Each
//! row is a fact.
//!
//! 1. [`schemas`] decides which predicate and sorts a table has.
//! 2. [`delimited`] or [`json`] finds the cells, and [`header`] matches columns with arguments.
//! 3. [`rows`] converts cells to facts, using [`terms`], [`cell`], [`numbers`] and [`dates`].
//!
//! A daemon stores a table as [SPL](to_spl), so no later stage knows about tables. [`writer`]
//! writes CSV, and [`field`] reads and writes the single values of a form.

mod cell;
mod dates;
mod delimited;
pub(crate) mod field;
mod header;
mod json;
mod numbers;
mod rows;
mod schemas;
mod sheet;
mod terms;
mod writer;

pub(crate) use header::Header;
pub(crate) use numbers::fit as fit_number;
pub(crate) use schemas::{Conventions, DateOrder, DecimalMark, Schemas, TableSchema};
pub(crate) use sheet::{SheetCell, SheetText};
pub(crate) use writer::CsvWriter;

use super::report::Report;
use super::write_literal;
use crate::theory::{ColumnNames, Diagnostic, Position, Symbol, Term, Theory};

/// The predicate that a file's name stands for, if it is a table's: `order` for `in/order.csv`.
pub(crate) fn predicate_of(name: &str) -> Option<Symbol> {
    let (stem, extension) = name.rsplit('/').next()?.rsplit_once('.')?;
    let is_it = |known: &&str| extension.eq_ignore_ascii_case(known);
    ["csv", "tsv", "json", "jsonl", "ndjson", "xlsx", "ods"]
        .iter()
        .any(is_it)
        .then(|| Symbol::new(stem))
}

/// The predicate that a theory's name says it was imported into.
pub(crate) fn imported_into(name: &str) -> Option<&str> {
    let (predicate, file) = name.rsplit_once(':')?;
    predicate_of(file).map(|_| predicate)
}

/// The name of the theory that holds an imported file. The second and later imports of one file name
/// are numbered.
pub(crate) fn import_name(predicate: &str, file: &str, copy: usize) -> String {
    let mut file = file.replace(':', "-");
    if predicate_of(&file).is_none() {
        file.push_str(".csv");
    }
    if copy > 1 { format!("{predicate}:{copy}/{file}") } else { format!("{predicate}:{file}") }
}

pub(crate) enum TableText<'t> {
    File(&'t str),
    Sheet(SheetText),
}

/// Reads a table once for each schema. `text_for` supplies the text, because each bind of a workbook
/// may name another sheet. `progress` periodically receives the number of bytes read.
pub(crate) fn read<'t>(
    name: &str,
    text_for: impl Fn(&TableSchema) -> Result<TableText<'t>, Diagnostic>,
    schemas: &[TableSchema],
    conventions: Conventions,
    progress: &dyn Fn(usize),
) -> Result<Theory, Vec<Diagnostic>> {
    let mut theory = Theory { name: name.to_owned(), ..Theory::default() };
    let mut report = Report::default();
    for schema in schemas {
        let text = text_for(schema).map_err(|error| vec![error.at(name, Position::default())])?;
        let (text, is_sheet) = match &text {
            TableText::File(text) => (*text, false),
            TableText::Sheet(sheet) => (sheet.as_str(), true),
        };
        let input = rows::TableInput { text, is_sheet, schema, conventions, progress };
        let read = if is_json(name, input) { json::read } else { delimited::read };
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

fn is_json(name: &str, input: rows::TableInput<'_>) -> bool {
    let extension = name.rsplit_once('.').map_or("", |it| it.1).to_ascii_lowercase();
    match (input.schema, &*extension) {
        _ if input.is_sheet => false,
        (TableSchema::Bound(binding), _) => binding.is_json,
        (_, "csv" | "tsv") => false,
        (_, "json" | "jsonl" | "ndjson") => true,
        _ => input.text.trim_start().starts_with(['[', '{']),
    }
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
